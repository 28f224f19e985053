// A figure that moves is a set of frames, drawn when the book was built. Its sliders show one.
// Without this script the sliders stay hidden, and the first frame stands as a still picture.
document.addEventListener("DOMContentLoaded", () => {
  for (const figure of document.querySelectorAll(".bp-explore")) {
    const sliders = [...figure.querySelectorAll("input[type=range]")];
    const show = () => {
      for (const slider of sliders) {
        const words = JSON.parse(slider.dataset.choices)[slider.value];
        slider.setAttribute("aria-valuetext", words);
        slider.nextElementSibling.textContent = words;
      }
      const chosen = sliders.map((slider) => slider.value).join();
      for (const frame of figure.querySelectorAll("[data-frame]"))
        frame.hidden = frame.dataset.frame !== chosen;
    };
    // Or after Back the browser would move the handles, and tell no script.
    for (const slider of sliders) slider.autocomplete = "off";
    figure.addEventListener("input", show);
    figure.querySelector(".bp-sliders").hidden = false;
    show();
  }
});
