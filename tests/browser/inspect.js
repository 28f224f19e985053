// Runs in a loaded page for check_book.py. Gives its faults, as [check, detail], and its links.
async (patienceMs) => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const faults = [];

  // What is folded away must be sound too.
  for (const fold of all("article details")) fold.open = true;
  for (const fold of all("article .toggle-hidden")) fold.classList.remove("toggle-hidden");
  await Promise.race([
    Promise.allSettled([window.MathJax?.startup?.promise, ...all("img").map((i) => i.decode())]),
    new Promise((resolve) => setTimeout(resolve, patienceMs)),
  ]);
  await document.fonts.ready;

  for (const formula of all("article .math")) {
    // MathJax prints a command that it does not know in red, and goes on.
    const wrong = formula.querySelector("mjx-merror, mjx-mtext[style*='red']");
    if (wrong) faults.push(["maths", `has an error: ${formula.textContent}`]);
    else if (!formula.querySelector("mjx-container"))
      faults.push(["maths", `is not typeset: ${formula.textContent}`]);
  }
  for (const article of all("article")) {
    const prose = article.cloneNode(true);
    for (const other of prose.querySelectorAll("pre, code, script, style, .math, mjx-container"))
      other.remove();
    for (const [tex] of prose.textContent.matchAll(/\$\S[^$\n]*\$|\\[a-z]{2,}\{|\\[([]/g))
      faults.push(["maths", `is left in the text: ${tex}`]);
  }

  for (const image of all("img")) {
    const source = image.getAttribute("src") ?? "";
    if (!image.naturalWidth) faults.push(["image", `is broken: ${source}`]);
    // Sphinx gives an image with no text its path.
    if (!image.alt.trim() || /^\S*\.(png|jpe?g|svg|gif)$/i.test(image.alt))
      faults.push(["alt", `is missing: ${source}`]);
  }

  for (const cell of all("article table.dataframe :is(th, td)"))
    if (/\b[a-z]+_[a-z0-9]|^(own-mean|last-calibration|weighted-m?ar|main)$/.test(cell.textContent))
      faults.push(["key", `stands for words in a table: ${cell.textContent}`]);

  // The theme clips some boxes, so a page can lose text without growing wider.
  const screen = document.documentElement.clientWidth;
  const beyond = (box) => box.width > 1 && (box.right > screen + 1 || box.left < -1);
  const look = (node) => {
    if (node.nodeType === Node.TEXT_NODE) {
      const range = document.createRange();
      range.selectNode(node);
      if (beyond(range.getBoundingClientRect())) faults.push(["overflow", node.textContent]);
    } else if (node instanceof HTMLElement && !node.matches("mjx-assistive-mml, .headerlink")) {
      if (beyond(node.getBoundingClientRect()))
        faults.push(["overflow", `<${node.localName}> ${node.textContent}`]);
      else if (!/auto|scroll/.test(getComputedStyle(node).overflowX)) node.childNodes.forEach(look);
    }
  };
  for (const article of all("article")) article.childNodes.forEach(look);
  if (document.documentElement.scrollWidth > screen)
    faults.push(["overflow", `the page is ${document.documentElement.scrollWidth} px wide`]);

  return { faults, links: [...new Set(all("a[href]").map((link) => link.href))] };
}
