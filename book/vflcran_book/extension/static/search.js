// Two changes to Sphinx's search: the paper's numbers in any spelling, and snippets of prose.
document.addEventListener("DOMContentLoaded", () => {
  const LONGEST = 240; // characters of a snippet
  let wanted = "";

  const search = Search.query;
  Search.query = (query) => {
    wanted = query
      .trim()
      .replace(/^fig(?:ure|\.)?\s*(\d+)$/i, "Fig. $1")
      .replace(/^(?:eq(?:uation|n?\.?)\s*)?\(?(\d+)\)?$/i, "($1)");
    search(wanted);
  };

  function sentencesOf(part) {
    part.querySelectorAll(".cell, .admonition-title").forEach((other) => other.remove());
    part.querySelectorAll("div.math").forEach((formula) => (formula.innerHTML = "<p>…</p>"));
    for (const formula of part.querySelectorAll("span.math")) {
      const tex = formula.textContent.slice(2, -2);
      formula.textContent = /[\\_^{]/.test(tex) ? "…" : tex;
    }
    const paragraphs = [...part.querySelectorAll("p:not(table p)")];
    const prose = paragraphs.map((paragraph) => paragraph.textContent).join(" ");
    return prose.split(/(?<!Figs?\.)(?<=[.?])\s+(?=\p{Lu})/u);
  }

  // Sphinx's own would quote code, TeX and a page's contents.
  Search.makeSearchSummary = (html, stems, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    const section = page.getElementById(anchor.slice(1));
    const sentences = sentencesOf(section ?? page.querySelector("article"));
    const places = [wanted.toLowerCase(), ...stems].map((word) =>
      sentences.findIndex((sentence) => sentence.toLowerCase().includes(word)),
    );
    const [first, ...rest] = sentences.slice(places.find((place) => place >= 0) ?? 0);
    let text = first;
    while (rest.length && text.length + rest[0].length < LONGEST) text += ` ${rest.shift()}`;
    return Object.assign(document.createElement("p"), { className: "context", textContent: text });
  };
});
