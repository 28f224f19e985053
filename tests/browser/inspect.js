// Runs in each page for check_book.py. Each function of `inspect` gives faults, as [check, detail].
window.inspect = (() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const faults = [];
  const fault = (check, detail) => faults.push([check, detail]);
  const frame = () => new Promise(requestAnimationFrame);
  // A table is fitted in the frame after the one in which its box changes.
  const settled = () => frame().then(frame).then(frame);

  // Each part for the referee starts folded. A link opens it, and again after it has been closed.
  async function links() {
    const link = document.body.appendChild(document.createElement("a"));
    for (const part of all("#for-the-referee > section")) {
      const fold = part.querySelector(":scope > details:not([open])");
      if (!fold) {
        fault("fold", `is not folded: ${part.id}`);
        continue;
      }
      link.href = `#${part.id}`;
      const moved = new Promise((done) => addEventListener("hashchange", done, { once: true }));
      link.click();
      await moved;
      if (!fold.open) fault("fold", `a link does not open it: ${part.id}`);
      fold.open = false;
      link.click();
      if (!fold.open) fault("fold", `a link does not open it again: ${part.id}`);
    }
    link.remove();
  }

  // What is folded away must be sound too.
  async function unfold(patienceMs) {
    for (const fold of all("article details")) fold.open = true;
    for (const fold of all("article .toggle-hidden")) fold.classList.remove("toggle-hidden");
    await Promise.race([
      Promise.allSettled([window.MathJax?.startup?.promise, ...all("img").map((i) => i.decode())]),
      new Promise((resolve) => setTimeout(resolve, patienceMs)),
    ]);
    await document.fonts.ready;
    await settled();
  }

  function maths() {
    for (const formula of all("article .math")) {
      // MathJax prints a command that it does not know in red, and goes on.
      const wrong = formula.querySelector("mjx-merror, mjx-mtext[style*='red']");
      if (wrong) fault("maths", `has an error: ${formula.textContent}`);
      else if (!formula.querySelector("mjx-container"))
        fault("maths", `is not typeset: ${formula.textContent}`);
    }
    for (const article of all("article")) {
      const prose = article.cloneNode(true);
      for (const other of prose.querySelectorAll("pre, code, script, style, .math, mjx-container"))
        other.remove();
      for (const [tex] of prose.textContent.matchAll(/\$\S[^$\n]*\$|\\[a-z]{2,}\{|\\[([]/g))
        fault("maths", `is left in the text: ${tex}`);
    }
  }

  function images() {
    for (const image of all("img")) {
      const source = image.getAttribute("src") ?? "";
      if (!image.naturalWidth) fault("image", `is broken: ${source}`);
      // Sphinx gives an image with no text its path.
      if (!image.alt.trim() || /^\S*\.(png|jpe?g|svg|gif)$/i.test(image.alt))
        fault("alt", `is missing: ${source}`);
    }
  }

  // A program's words must not stand in for a reader's.
  function keys() {
    for (const cell of all("article table.dataframe :is(th, td)"))
      if (/\b[a-z]+_[a-z0-9]|^(own-mean|last-calibration|weighted-m?ar|main)$/.test(cell.textContent))
        fault("key", `stands for words in a table: ${cell.textContent}`);
    for (const signature of all("article dt.sig"))
      if (/_SupportsArray|ndarray\[tuple/.test(signature.textContent))
        fault("key", `an array's type is spelt out: ${signature.textContent}`);
  }

  function overflow() {
    // The theme clips some boxes, so a page can lose text without growing wider.
    const screen = document.documentElement.clientWidth;
    const beyond = (box) => box.width > 1 && (box.right > screen + 1 || box.left < -1);
    const look = (node) => {
      if (node.nodeType === Node.TEXT_NODE) {
        const range = document.createRange();
        range.selectNode(node);
        if (beyond(range.getBoundingClientRect())) fault("overflow", node.textContent);
      } else if (node instanceof HTMLElement && !node.matches("mjx-assistive-mml, .headerlink")) {
        if (beyond(node.getBoundingClientRect()))
          fault("overflow", `<${node.localName}> ${node.textContent}`);
        else if (!/auto|scroll/.test(getComputedStyle(node).overflowX)) node.childNodes.forEach(look);
      }
    };
    for (const article of all("article")) article.childNodes.forEach(look);
    if (document.documentElement.scrollWidth > screen)
      fault("overflow", `the page is ${document.documentElement.scrollWidth} px wide`);
  }

  // A search for a term of the glossary, by its letters or its full name, gives its entry first.
  function glossary() {
    for (const entry of all(".glossary > dd")) {
      const terms = [];
      for (let one = entry.previousElementSibling; one?.matches("dt"); one = one.previousElementSibling)
        terms.push(one.textContent.replace(/#$/, "").replace("’", "'"));
      if (terms.every((term) => /^[A-Z]+$/.test(term))) fault("search", `has no full name: ${terms}`);
      for (const term of terms) {
        const [, , anchor] = Search._performSearch(...Search._parseQuery(term)).at(-1) ?? [];
        if (!anchor?.startsWith("#term-")) fault("search", `the glossary is not first for: ${term}`);
      }
    }
    localStorage.removeItem("sphinx_highlight_terms"); // or the next page would mark the last term
  }

  const shown = (selector) => all(selector).filter((one) => !one.closest("[hidden]"));
  const shownTables = () => shown("article table");
  const isCut = (table) => table.offsetWidth > table.parentNode.clientWidth + 1;

  async function onPhone(patienceMs) {
    await links();
    await unfold(patienceMs);
    for (const look of [maths, images, keys, overflow, glossary]) look();
    for (const table of shownTables().filter(isCut)) {
      if (table.closest("#what-we-found, #the-scoreboard"))
        fault("table", `sums up the book, and does not fit a phone: ${table.textContent}`);
      if (!getComputedStyle(table.parentNode, "::before").content.includes("Scroll"))
        fault("table", `scrolls with no sign of it: ${table.textContent}`);
    }
  }

  async function onLaptop() {
    await settled();
    for (const table of shownTables().filter(isCut))
      fault("table", `is cut on a laptop: ${table.textContent}`);
    if (!location.pathname.includes("/notebooks/")) return;
    for (const code of all("div.cell > div.cell_input pre, section > div > .highlight pre"))
      if (code.scrollWidth > code.clientWidth + 1) fault("clipped", code.textContent);
  }

  // As a browser does, tell the page while it is still laid out for the screen.
  function beforePrint() {
    for (const fold of all("article details")) fold.open = false;
    for (const fold of all("article .admonition.toggle")) fold.classList.add("toggle-hidden");
    dispatchEvent(new Event("beforeprint"));
  }

  function onPaper() {
    const isShown = (one) => one.checkVisibility({ visibilityProperty: true });
    const folded = shown("article :is(details:not(.hide) > :not(summary), .solution > section)");
    for (const one of [...shownTables(), ...folded])
      if (one.textContent.trim() && !one.matches("style, script") && !isShown(one))
        fault("print", `is left out: ${one.textContent}`);
    for (const table of shownTables().filter(isCut))
      fault("print", `loses columns: ${table.textContent}`);

    const isPale = (one) => {
      const [red, green, blue] = getComputedStyle(one).color.match(/[\d.]+/g).map(Number);
      return red + green + blue > 3 * 140;
    };
    const pale = all("article :is(p, td, th, summary, pre)").filter(isShown).find(isPale);
    if (pale) fault("print", `is pale: ${pale.textContent}`);
  }

  async function afterBack() {
    await settled();
    for (const figure of all(".bp-explore")) {
      const handles = [...figure.querySelectorAll("input")].map((slider) => slider.value).join();
      if (figure.querySelector("[data-frame]:not([hidden])")?.dataset.frame !== handles)
        fault("slider", "after Back, its handle and its picture disagree");
    }
  }

  const giving = (look) => async (patienceMs) => {
    await look(patienceMs);
    return faults.splice(0);
  };
  const looks = { onPhone, onLaptop, beforePrint, onPaper, afterBack };
  return Object.fromEntries(Object.entries(looks).map(([name, look]) => [name, giving(look)]));
})();
