// Draws rows of [scheme, capacity, accuracy, uplink noise, downlink noise] against the capacity.
function drawRunnerFigure(figure, rows, schemes) {
  const [LEFT, RIGHT, TOP, BOTTOM] = [42, 246, 26, 176];
  const LOOKS = {
    joint: { dash: "", marker: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0" },
    baseline1: { dash: "1.5 3", marker: "M-5-5h10v10h-10Zm1.2 1.2v7.6h7.6v-7.6Z" }, // frames Baseline 3
    baseline2: { dash: "6 3", marker: "M0-3.5 3.5 3h-7Z" },
    baseline3: { dash: "6 2 1.5 2", marker: "M0 3.5 3.5-3h-7Z" },
    error_free: { dash: "9 3", marker: "" },
  };
  const OTHER = { dash: "", marker: "M0-4 4 0 0 4-4 0Z" };
  const OTHER_COLOURS = ["#D55E00", "#CC79A7", "#56B4E9"];
  const names = [...new Set(rows.map(([name]) => name))];
  const others = names.filter((name) => !Object.hasOwn(schemes, name));

  function draw(parent, tag, attributes, text = "") {
    const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  }

  function look(name) {
    const other = others.indexOf(name);
    if (other >= 0) return { ...OTHER, label: name, colour: OTHER_COLOURS[other % OTHER_COLOURS.length] };
    return { ...LOOKS[name], label: schemes[name][0], colour: schemes[name][1] };
  }

  function drawCurve(svg, name, points, marked = points) {
    const { dash, marker, colour } = look(name);
    const curve = draw(svg, "g", { class: "vr-curve", style: `--scheme: ${colour}` });
    draw(curve, "polyline", { points: points.join(" "), "stroke-dasharray": dash });
    for (const point of marked) draw(curve, "path", { d: marker, transform: `translate(${point})` });
  }

  // Round ticks that enclose the values, at least `finest` apart, and a value's place between them.
  function axis(values, finest, from, to) {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const rough = Math.max((high - low) / 5, finest);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const first = Math.floor(low / step);
    const steps = Math.max(Math.ceil(high / step) - first, 1);
    const ticks = Array.from({ length: steps + 1 }, (_, index) => (first + index) * step);
    return { ticks, place: (value) => from + ((to - from) * (value / step - first)) / steps };
  }

  function drawPanel(title, valueOf, tickText) {
    const drawable = rows.filter((row) => Number.isFinite(valueOf(row)));
    const capacities = drawable.map((row) => row[1]).filter(Number.isFinite);
    if (!capacities.length) return;
    const x = axis(capacities, 1, LEFT, RIGHT);
    const y = axis(drawable.map(valueOf), 1, BOTTOM, TOP);
    const label = `${title} against capacity. The printed output gives the numbers.`;
    const svg = draw(figure, "svg", { viewBox: "0 0 260 214", role: "img", "aria-label": label });
    draw(svg, "text", { x: (LEFT + RIGHT) / 2, y: 13, class: "vr-title" }, title);
    draw(svg, "text", { x: (LEFT + RIGHT) / 2, y: 209 }, "Capacity (bits per channel use)");
    for (const tick of x.ticks) draw(svg, "text", { x: x.place(tick), y: BOTTOM + 16 }, tick);
    for (const tick of y.ticks) {
      draw(svg, "path", { d: `M${LEFT} ${y.place(tick)}H${RIGHT}`, class: "vr-grid" });
      draw(svg, "text", { x: LEFT - 7, y: y.place(tick) + 4, class: "vr-tick" }, tickText(tick));
    }
    for (const name of names) {
      const own = drawable.filter((row) => row[0] === name).sort((a, b) => a[1] - b[1]);
      const limited = own.filter((row) => Number.isFinite(row[1]));
      drawCurve(svg, name, limited.map((row) => [x.place(row[1]), y.place(valueOf(row))]));
      // A run without a limit on the capacity is a level line.
      for (const row of own.filter((row) => row[1] === Infinity))
        drawCurve(svg, name, [LEFT, RIGHT].map((end) => [end, y.place(valueOf(row))]), []);
    }
  }

  const superscript = (number) => [...String(number)].map((sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻").join("");
  const decade = (power) => `10${superscript(power)}`;
  drawPanel("Test accuracy", (row) => 100 * row[2], (tick) => `${tick}%`);
  drawPanel("Uplink noise variance", (row) => Math.log10(row[3]), decade);
  drawPanel("Mean downlink noise variance", (row) => Math.log10(row[4]), decade);

  if (!figure.children.length) return;
  const legend = figure.appendChild(Object.assign(document.createElement("div"), { className: "vr-legend" }));
  for (const name of names) {
    const entry = legend.appendChild(document.createElement("span"));
    const key = draw(entry, "svg", { viewBox: "-15 -6 30 12", "aria-hidden": true });
    drawCurve(key, name, [[-15, 0], [15, 0]], [[0, 0]]);
    entry.append(look(name).label);
  }
}
