// Runs in the page. Returns what a reader would find broken, with every fold opened.
async () => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const faults = [];
  const report = (kind, text) => faults.push(`${kind}: ${text.trim().slice(0, 80)}`);

  await window.MathJax?.startup?.promise;
  all("article details").forEach((fold) => (fold.open = true));
  all("article .toggle-hidden").forEach((fold) => fold.classList.remove("toggle-hidden"));
  await document.fonts.ready;
  await new Promise(requestAnimationFrame);
  document.getAnimations().forEach((animation) => animation.finish()); // as of the sidebars
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);

  for (const maths of all(".math")) {
    // MathJax shows an undefined macro in red, and raises nothing.
    const wrong = maths.querySelector("merror, mtext[mathcolor=red]");
    if (wrong || !maths.querySelector("mjx-container")) report("maths", maths.textContent);
  }

  const prose = (document.querySelector("article") ?? document.body).cloneNode(true);
  all("pre, code, script, style, .math", prose).forEach((element) => element.remove());
  const markup = /\$[^$\n]+\$|\$\$|\\[a-zA-Z(\[]+|\{(glue|eq|doc|cite)[\w:]*\}|```/g;
  for (const [text] of prose.textContent.matchAll(markup)) report("raw markup", text);

  for (const image of all("img[src]")) {
    await image.decode().catch(() => report("broken picture", image.src));
    if (image.closest("article") && (!image.alt || image.alt.includes("_images/")))
      report("no alt text", image.src);
  }

  for (const box of all("article :is(div, pre, mjx-container):not(.cut-off)")) {
    const { overflowX, paddingRight } = getComputedStyle(box);
    const hidden = box.scrollWidth - box.clientWidth - parseFloat(paddingRight);
    if (hidden > 2 && box.clientWidth > 1 && overflowX !== "visible")
      report("cut off without a sign", box.textContent);
  }

  const width = document.documentElement.clientWidth;
  if (document.documentElement.scrollWidth > width) report("sideways scroll", `at ${width} px`);
  return faults;
}
