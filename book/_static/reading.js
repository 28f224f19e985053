// Two aids to reading. Without this script a page is whole, and only longer.
document.addEventListener("DOMContentLoaded", () => {
  // Each part of "For the referee" folds under its heading. A link to a part opens it.
  const folds = [];
  for (const part of document.querySelectorAll("#for-the-referee > section")) {
    const fold = document.createElement("details");
    const summary = document.createElement("summary");
    summary.append(part.querySelector("h3"));
    fold.className = "bp-fold";
    fold.append(summary, ...part.childNodes);
    part.append(fold);
    folds.push(fold);
  }
  const openLinked = () => {
    const target = document.querySelector(":target");
    const fold = folds.find((one) => one.parentNode.contains(target));
    if (fold) {
      fold.open = true;
      target.scrollIntoView();
    }
  };
  addEventListener("load", openLinked);
  addEventListener("hashchange", openLinked);
  addEventListener("beforeprint", () => folds.forEach((fold) => (fold.open = true)));

  // On a phone, a tap doubles a picture's size, and a second tap restores it.
  for (const picture of document.querySelectorAll(".bd-article img")) {
    const box = document.createElement("span");
    picture.replaceWith(box);
    box.append(picture);
    box.addEventListener("click", () => box.classList.toggle("bp-enlarged"));
  }
});
