// Aids to reading. Without this script a page is whole, and only longer.
(() => {
  const all = (selector) => [...document.querySelectorAll(selector)];

  // Each part of "For the referee" folds under its heading.
  function foldParts() {
    for (const part of all("#for-the-referee > section")) {
      const fold = document.createElement("details");
      const summary = document.createElement("summary");
      summary.append(part.querySelector("h3"));
      fold.className = "bp-fold";
      fold.append(summary, ...part.childNodes);
      part.append(fold);
    }
  }

  function openLinkedPart() {
    const target = document.querySelector("#for-the-referee :target");
    if (!target) return;
    target.closest("#for-the-referee > section")?.querySelector("details").setAttribute("open", "");
    target.scrollIntoView();
  }

  // A wide table gets smaller type. Here we measure how narrow each can be, in units of its own
  // type, and book.css fits that to the screen or the paper. One that is still too wide is marked.
  function fitTables(boxes) {
    const tables = boxes.filter((box) => box.clientWidth).map((box) => box.querySelector("table"));
    for (const table of tables) table.classList.add("bp-measured");
    const widths = tables.map((table) => table.offsetWidth / 12);
    tables.forEach((table, place) => {
      table.style.setProperty("--bp-ems", widths[place]);
      table.classList.remove("bp-measured");
    });
    const tooWide = boxes.map((box) => box.scrollWidth > box.clientWidth + 1);
    boxes.forEach((box, place) => box.classList.toggle("bp-scrolls", tooWide[place]));
  }

  function watchTables(boxes) {
    const widths = new Map();
    const observer = new ResizeObserver(() =>
      requestAnimationFrame(() => {
        const changed = boxes.filter((box) => widths.get(box) !== box.clientWidth);
        for (const box of changed) widths.set(box, box.clientWidth);
        fitTables(changed);
      }),
    );
    for (const box of boxes) observer.observe(box);
  }

  // Paper is white, and has no folds to open. Only folded code stays out.
  function preparePrint(boxes) {
    const root = document.documentElement;
    const theme = root.dataset.theme;
    const closed = all(".bd-article details:not([open], .hide)");
    root.dataset.theme = "light";
    for (const fold of closed) fold.open = true;
    fitTables(boxes);
    const restore = () => {
      root.dataset.theme = theme;
      for (const fold of closed) fold.open = false;
    };
    addEventListener("afterprint", restore, { once: true });
  }

  // On a phone, a tap doubles a picture's size, and a second tap restores it.
  function enlargeOnTap() {
    for (const picture of all(".bd-article img")) {
      const box = document.createElement("span");
      picture.replaceWith(box);
      box.append(picture);
      box.addEventListener("click", () => box.classList.toggle("bp-enlarged"));
    }
  }

  // A browser does not let a page on the disk read or save another file.
  function explainNeedOfServer() {
    const note = (what) => `<p class="bp-serve">${what}, serve the book: run
      <code>python -m http.server -b 127.0.0.1</code> in its folder, and open the address shown.</p>`;
    for (const link of all("a.btn-download-source-button")) link.outerHTML = note("To download");
    for (const results of all("#search-results"))
      results.insertAdjacentHTML("beforebegin", note("To see an excerpt of each page"));
    DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
  }

  document.addEventListener("DOMContentLoaded", () => {
    foldParts();
    addEventListener("load", openLinkedPart);
    addEventListener("hashchange", openLinkedPart);
    // A link to the address that is already shown changes no hash.
    addEventListener("click", (event) => {
      const link = event.target.closest("a:not(summary *)");
      if (link?.href === location.href) openLinkedPart();
    });

    const boxes = all(".bd-article div:has(> table)");
    watchTables(boxes);
    addEventListener("beforeprint", () => preparePrint(boxes));
    enlargeOnTap();
    if (location.protocol === "file:") explainNeedOfServer();
  });
})();
