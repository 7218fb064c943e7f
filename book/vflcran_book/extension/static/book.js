// What the theme leaves undone: a sign where something is cut off, larger figures, and printing.
(() => {
  const root = document.documentElement;
  const all = (selector) => document.querySelectorAll(`article :is(${selector})`);
  const SCROLLERS = ".pst-scrollable-table-container, .text_html, mjx-container[display], pre";

  function hidesSomething(box) {
    const padding = parseFloat(getComputedStyle(box).paddingRight);
    return box.scrollWidth > box.clientWidth + padding + 2;
  }

  // A phone shows no scroll bar, so a formula or a table that goes on would look complete.
  function markCutOff() {
    const boxes = [...all(SCROLLERS)];
    // The sign changes a box's scroll width, so measuring with it would make it flicker.
    boxes.forEach((box) => box.classList.remove("cut-off"));
    const cutOff = boxes.filter(hidesSomething);
    cutOff.forEach((box) => box.classList.add("cut-off"));
  }

  function letEnlarge(picture) {
    const toggle = () => picture.parentElement.classList.toggle("enlarged");
    picture.parentElement.classList.add("enlargeable");
    picture.tabIndex = 0;
    picture.addEventListener("click", toggle);
    picture.addEventListener("keydown", (event) => event.key === "Enter" && toggle());
  }

  // Printed sentences wrap. Printed tables, known by their runs of spaces, scroll.
  function wrapSentences(printed) {
    printed.classList.toggle("sentences", !printed.textContent.includes("  "));
  }

  // On a phone the contents open over the page, and would go on hiding the section chosen.
  addEventListener("click", (event) => {
    const link = event.target.closest("dialog a[href]");
    if (link?.pathname === location.pathname) link.closest("dialog").close();
  });

  // The dark theme's pale text would be printed on white paper.
  let themeOnScreen = null;
  function setPrinting(printing) {
    if (printing) {
      themeOnScreen ??= root.dataset.theme;
      root.dataset.theme = "light";
    } else if (themeOnScreen) {
      root.dataset.theme = themeOnScreen;
      themeOnScreen = null;
    }
  }
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  matchMedia("print").addEventListener("change", (event) => setPrinting(event.matches));

  addEventListener("load", async () => {
    all("figure img:not(.vfl-explorer *)").forEach(letEnlarge);
    all(".output.stream pre, .output.stderr pre").forEach(wrapSentences);
    await window.MathJax?.startup?.promise;
    const observer = new ResizeObserver(() => requestAnimationFrame(markCutOff));
    all(`${SCROLLERS}, table`).forEach((box) => observer.observe(box));
    document.addEventListener("toggle", markCutOff, true); // a fold has opened
    await document.fonts.ready;
    markCutOff();
  });
})();
