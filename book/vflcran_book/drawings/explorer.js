// Shows the states that explorer.py has packed. It computes nothing but where to draw them.
for (const root of document.querySelectorAll(".vfl-explorer")) {
  const source = root.querySelector("script");
  if (!source) continue; // already drawn
  const data = JSON.parse(source.textContent);
  const [CENTRE, RADIUS, HUB] = [200, 178, [368, 32]];

  const adder = (make) => (parent, tag, attributes = {}, text = "") => {
    const element = parent.appendChild(make(tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  };
  const add = adder((tag) => document.createElement(tag));
  const draw = adder((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  const place = ([x, y]) => [CENTRE + RADIUS * x, CENTRE - RADIUS * y];
  const number = (value) =>
    value.toLocaleString("en", { maximumSignificantDigits: 3, notation: value < 1e6 ? "standard" : "compact" });
  const [lowest, highest] = data.decades;
  const along = (noise) => (100 * (Math.log10(noise) - lowest)) / (highest - lowest);
  const TRIANGLE = "M0-6 6 5H-6Z";

  root.replaceChildren();
  // A form keeps its radio buttons to itself. JupyterLab would take the arrow keys for its cells.
  const form = add(root, "form", { "aria-label": "Explore the network", autocomplete: "off", "data-lm-suppress-shortcuts": true });

  const picture = add(form, "div", { class: "vx-picture" });
  const map = draw(picture, "svg", { class: "vx-map", viewBox: "0 0 400 396", role: "img" });
  draw(map, "circle", { class: "vx-disc", cx: CENTRE, cy: CENTRE, r: RADIUS });
  draw(map, "text", { class: "vx-note", x: 2, y: 390 }, `${data.width} across`);
  const [below, middle, above] = [0, 1, 2].map(() => draw(map, "g"));
  draw(map, "rect", { class: "vx-server", x: HUB[0] - 13, y: HUB[1] - 9, width: 26, height: 18, rx: 4 });
  draw(map, "text", { class: "vx-note", x: 398, y: 14, "text-anchor": "end" }, "Central server");
  const rings = data.devices.map(place).map(([cx, cy]) => {
    draw(middle, "circle", { class: "vx-device", cx, cy, r: 2.6 });
    return draw(middle, "circle", { class: "vx-ring", cx, cy });
  });
  const taken = data.servers.map(place);
  const labelOffset = (x, y) => {
    // Under its server, unless another server or an earlier label is there.
    const clear = ([dx, dy]) => taken.every(([u, v]) => (u === x && v === y) || Math.abs(x + dx - u) > 28 || Math.abs(y + dy - v) > 12);
    const [dx, dy] = [[0, 16], [0, -23], [-25, 0], [25, 0], [-30, 14], [30, 14], [0, 30]].find(clear) ?? [0, 16];
    taken.push([x + dx, y + dy]);
    return { x: dx, y: dy + 4 };
  };
  const servers = data.servers.map(place).map(([x, y]) => {
    const [link, mark] = [draw(below, "g"), draw(above, "g", { transform: `translate(${x} ${y})` })];
    return {
      groups: [link, mark],
      line: draw(link, "path", { class: "vx-link", d: `M${x} ${y}Q${(x + HUB[0]) / 2} ${(y + 3 * HUB[1]) / 4} ${HUB}` }),
      bubble: draw(link, "circle", { class: "vx-bubble", cx: x, cy: y }),
      rays: draw(mark, "path", { class: "vx-rays" }),
      body: draw(mark, "path", { class: "vx-server", d: TRIANGLE }),
      label: draw(mark, "text", { class: "vx-bits", ...labelOffset(x, y) }),
    };
  });
  const legend = add(picture, "div", { class: "vx-legend", "aria-hidden": true });
  for (const [text, tag, attributes] of [
    ["Device", "circle", { class: "vx-device", r: 3 }],
    ["Straggler", "circle", { class: "vx-ring", r: 6 }],
    ["Edge server", "path", { class: "vx-server", d: TRIANGLE }],
    ["Bits", "circle", { class: "vx-bubble", r: 7.5 }],
  ]) {
    const entry = add(legend, "span");
    draw(draw(entry, "svg", { viewBox: "-8 -8 16 16" }), tag, attributes);
    entry.append(text);
  }
  if (!servers.length) picture.replaceChildren();

  const panel = add(form, "div", { class: "vx-sliders" });
  const sliders = data.sliders.map((slider) => {
    const label = add(panel, "label");
    add(label, "span", {}, slider.label);
    const shown = add(label, "b", { "aria-hidden": true });
    const range = { type: "range", name: slider.name, min: 0, max: slider.values.length - 1, value: slider.start };
    return { ...slider, shown, input: add(label, "input", range) };
  });

  const choice = add(form, "fieldset", { class: "vx-schemes" });
  add(choice, "legend", {}, "Scheme, and its uplink noise variance");
  const schemes = data.schemes.map(([name, text, colour], index) => {
    const label = add(choice, "label", { style: `--scheme: ${colour}` });
    const input = add(label, "input", { type: "radio", name: "scheme", value: name });
    input.checked = index === 0;
    add(label, "span", {}, text);
    const [value, track] = [add(label, "b"), add(label, "span", { class: "vx-track" })];
    return { input, value, spread: add(track, "span", { class: "vx-spread" }), dot: add(track, "span", { class: "vx-dot" }) };
  });
  const scale = add(choice, "div", { class: "vx-scale", "aria-hidden": true });
  const stride = Math.ceil((highest - lowest) / 5);
  for (let power = stride * Math.ceil(lowest / stride); power < highest; power += stride)
    add(scale, "span", { style: `left: ${along(10 ** power)}%` }, number(10 ** power));

  const answer = add(form, "div", { class: "vx-answer", role: "status" });
  const looksUp = data.states[0].length > 3;
  const readouts = ["Noise variance", ...(looksUp ? ["Training loss", "Test accuracy"] : ["Servers in use"])].map((text) => {
    const box = add(answer, "div");
    add(box, "span", {}, `${text} `);
    return add(box, "b");
  });
  const origin = looksUp && add(answer, "div", { class: "vx-origin" });

  const show = () => {
    let [point, antennas] = [0, data.antennas];
    for (const { name, values, unit, input, shown } of sliders) {
      point = point * values.length + input.valueAsNumber;
      shown.textContent = values[input.value] + unit;
      input.setAttribute("aria-valuetext", shown.textContent);
      if (name === "antennas") antennas = values[input.value];
    }
    const rivals = data.states.slice(point * schemes.length, (point + 1) * schemes.length);
    schemes.forEach(({ value, spread, dot }, index) => {
      const noise = rivals[index][2];
      const [from, at, to] = noise.map(along);
      value.textContent = number(noise[1]);
      spread.style.cssText = `left: ${from}%; width: ${to - from}%`;
      dot.style.left = `${at}%`;
    });

    const [bits, stragglers, noise, loss, accuracy, outside] = rivals[schemes.findIndex(({ input }) => input.checked)];
    const fan = Array.from({ length: antennas }, (_, index) => {
      const angle = (index - (antennas - 1) / 2) * Math.min(0.8, 2.8 / antennas);
      return `M0-5l${10 * Math.sin(angle)} ${-10 * Math.cos(angle)}`;
    });
    servers.forEach(({ groups, line, bubble, rays, label }, index) => {
      const share = Math.sqrt((bits[index] ?? 0) / (data.fullBits || 1));
      for (const group of groups) group.setAttribute("class", index >= bits.length ? "vx-absent" : share ? "" : "vx-silent");
      bubble.setAttribute("r", 84 * share);
      line.setAttribute("stroke-width", 7 * share);
      rays.setAttribute("d", fan.join(""));
      label.textContent = bits[index]?.toFixed(1) ?? "";
    });
    rings.forEach((ring, index) => ring.setAttribute("r", stragglers.includes(index) ? 7.5 : 0));
    const summary = `Bits on each server: ${bits.join(", ")}. Stragglers: devices ${stragglers.join(", ")}.`;
    map.setAttribute("aria-label", `Map of ${rings.length} devices and ${bits.length} edge servers. ${summary}`);
    if (!servers.length) picture.textContent = `No map: a file of channels holds no positions. ${summary}`;

    const texts = looksUp ? [loss, accuracy] : [`${bits.filter(Boolean).length} of ${bits.length}`];
    [number(noise[1]), ...texts].forEach((text, index) => (readouts[index].textContent = text));
    if (!looksUp) return;
    origin.classList.toggle("vx-outside", outside !== 0);
    origin.textContent = outside
      ? `${outside > 0 ? "More" : "Less"} noise than the stored runs of its kind, so loss and accuracy are only bounds.`
      : "Loss and accuracy to expect, read from stored runs that had as much noise.";
  };
  form.addEventListener("input", show);
  form.addEventListener("submit", (event) => event.preventDefault());
  show();
}
