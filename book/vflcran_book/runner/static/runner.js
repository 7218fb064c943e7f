// The editor of minimal.py. Its text is the only state: the fields show and rewrite its constants.
(() => {
  const form = document.querySelector(".vfl-runner");
  const book = JSON.parse(form.querySelector("script").textContent);
  const { source, section, run, stop, restore, download } = form.elements;
  const [status, figure, output, numbers] = ["status", "figure", "output", "numbers"].map((name) =>
    form.querySelector(`.vr-${name}`),
  );
  const progress = form.querySelector("progress");
  const fields = form.querySelectorAll(".vr-fields input");
  const STORAGE_KEY = `vflcran ${location.pathname}`;
  let worker = null;
  let began = 0;
  let printed = "";
  let timer = null;

  // ---- The text ----

  const assignment = (field) => new RegExp(`^(${field.name} *= *)(.*?)( *(#.*)?)$`, "m");

  function showConstants() {
    for (const field of fields) {
      const value = source.value.match(assignment(field))?.[2];
      field.disabled = value === undefined;
      field.value = value?.replace(/^\[(.*)\]$/, "$1") ?? "";
    }
  }

  function writeConstant(field) {
    if (!field.value || !field.validity.valid) return;
    const value = field.type === "number" ? field.valueAsNumber : `[${field.value}]`;
    source.value = source.value.replace(assignment(field), (_, name, old, comment) => name + value + comment);
    noteEdit();
  }

  function noteEdit() {
    const lines = source.value.split("\n");
    numbers.textContent = lines.map((_, index) => index + 1).join("\n");
    section.replaceChildren(new Option("Parameters", 1));
    lines.forEach((line, index) => {
      const heading = line.match(/^# ---- (.*) ----$/);
      if (heading) section.add(new Option(heading[1], index + 1));
    });
    withStorage((storage) => {
      if (source.value === book.source) storage.removeItem(STORAGE_KEY);
      else storage.setItem(STORAGE_KEY, source.value);
    });
  }

  function withStorage(use) {
    try {
      return use(localStorage);
    } catch {
      return null; // the reader has switched storage off
    }
  }

  function setSource(text) {
    source.value = text;
    noteEdit();
    showConstants();
  }

  function scrollToLine(line) {
    source.scrollTo(0, (line - 1) * parseFloat(getComputedStyle(source).lineHeight));
  }

  function selectLine(line) {
    const lines = source.value.split("\n");
    const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
    source.focus();
    source.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    scrollToLine(line - 3);
  }

  function saveFile() {
    const href = `data:text/x-python;charset=utf-8,${encodeURIComponent(source.value)}`;
    Object.assign(document.createElement("a"), { href, download: "minimal.py" }).click();
  }

  // ---- A run ----

  function obstacle() {
    if (!book.worker) return "This copy of the book was built without Python for the browser. Download the file and run it yourself.";
    if (location.protocol === "file:") return "A page opened from disk cannot start Python. Run “make serve” in the project's folder, and open the address that it prints.";
    return "";
  }

  function setState(state, message) {
    const running = state === "running";
    const focused = document.activeElement;
    form.dataset.state = state;
    status.textContent = message;
    run.disabled = running || Boolean(obstacle());
    stop.disabled = !running;
    // A disabled button would drop the keyboard's focus.
    if (focused === run || focused === stop) (running ? stop : run).focus();
  }

  function endWorker() {
    if (!worker) return;
    worker.onmessage = worker.onerror = null;
    worker.terminate();
    worker = null;
  }

  function clearResults() {
    figure.replaceChildren();
    printed = "";
    showPrinted();
  }

  function showPrinted() {
    clearTimeout(timer);
    timer = null;
    output.textContent = printed;
    output.scrollTop = output.scrollHeight;
    progress.value = printed.split("\n").length;
  }

  const listeners = {
    started() {
      progress.value = 1;
      setState("running", "Running. Each finished training prints a line.");
    },
    printed({ text }) {
      printed += text;
      timer ??= setTimeout(showPrinted, 200); // a layout for every line would freeze the page
    },
    ended({ rows, error, line }) {
      showPrinted();
      if (error) return fail(error, line);
      drawRunnerFigure(figure, rows, book.schemes);
      const seconds = ((performance.now() - began) / 1000).toFixed(1);
      setState("done", `Done in ${seconds} s.${rows.length ? "" : " The script left no results to draw."}`);
    },
    crashed({ error }) {
      endWorker();
      fail(`Python has stopped: ${error}`);
    },
  };

  function fail(error, line) {
    setState("failed", error);
    if (!line) return;
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: `line ${line}` });
    button.onclick = () => selectLine(line);
    status.append(" ", button);
  }

  function start() {
    showConstants(); // an emptied field shows again what will run
    clearResults();
    const capacities = form.elements.CAPACITIES.value.split(",").length;
    progress.max = 2 + 4 * capacities; // the start, the error-free run, and the four schemes
    progress.value = 0;
    began = performance.now();
    setState("running", worker ? "Running." : "Loading Python and the images.");
    worker ??= new Worker(book.worker, { type: "module" });
    worker.onmessage = ({ data }) => listeners[data.kind](data);
    worker.onerror = (event) => listeners.crashed({ error: event.message ?? "its files could not be loaded." });
    worker.postMessage({ source: source.value, wheel: book.wheel });
  }

  // ---- The controls ----

  form.onsubmit = (event) => {
    event.preventDefault();
    if (!run.disabled) start();
  };
  stop.onclick = () => {
    endWorker();
    setState("idle", "Stopped.");
  };
  restore.onclick = () => {
    if (form.dataset.state === "running") endWorker();
    clearResults();
    setSource(book.source);
    setState("idle", obstacle() || "The book's file is back.");
  };
  download.onclick = saveFile;
  section.onchange = () => scrollToLine(section.value);
  for (const field of fields) field.oninput = () => writeConstant(field);
  source.oninput = () => {
    noteEdit();
    showConstants();
  };
  source.onscroll = () => (numbers.scrollTop = source.scrollTop);
  source.onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
  };

  const edited = withStorage((storage) => storage.getItem(STORAGE_KEY));
  setSource(edited ?? book.source);
  setState("idle", obstacle() || (edited === null ? "Ready." : "Ready, with your earlier edits."));
})();
