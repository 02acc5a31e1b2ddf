// The controls. Users' text enters the page through `textContent` alone.

const content = JSON.parse(byId("data").textContent);
const slider = byId("strength");
const views = content.views.map((record) => new (record.kind === "signal" ? SignalView : PictureView)(record));
let wanted = views[0];
let shown = null;
let latest = 0;

const element = (name, properties) => Object.assign(document.createElement(name), properties);

async function update() {
  const [view, stop, turn] = [wanted, Number(slider.value), ++latest];
  document.querySelector("main").ariaBusy = "true";
  await (view.opened ??= view.open(content.start));
  const after = await view.values(stop + 1);
  if (turn !== latest) return;
  const { flag, command } = content.stops[stop];
  byId("about").textContent = [view.about, content.note].filter(Boolean).join(". ");
  byId("flag").textContent = slider.ariaValueText = flag;
  byId("command").textContent = command;
  byId("copy").textContent = "Copy";
  [...byId("ticks").children].forEach((tick, k) => tick.classList.toggle("current", k === stop));
  byId("facts").replaceChildren(
    ...Object.entries(view.facts[stop]).map(([heading, fact]) => {
      const pair = element("div");
      pair.append(element("dt", { textContent: heading }), element("dd", { textContent: fact }));
      return pair;
    }),
  );
  byId("picture").hidden = byId("actual").hidden = byId("brighten").hidden = view.kind !== "picture";
  byId("signal").hidden = view.kind !== "signal";
  document.body.classList.toggle("deblurred", view.isDeblurred);
  byId("map").hidden = !view.map;
  view.show(after);
  shown = view;
  document.querySelector("main").ariaBusy = "false";
}

async function copy() {
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(byId("command"));
    byId("copy").textContent = "Press Ctrl+C";
  }
}

function slide(steps) {
  slider.value = Number(slider.value) + steps;
  update();
}

document.title = `${content.title} – tvcli preview`;
byId("title").textContent = content.title;
Object.assign(slider, { max: content.stops.length - 1, value: content.start });
byId("ticks").append(...content.stops.map(({ tick }) => element("span", { textContent: tick })));
byId("views").hidden = views.length === 1;
for (const view of views) {
  const radio = element("input", { type: "radio", name: "view", checked: view === wanted });
  radio.addEventListener("change", () => {
    wanted = view;
    update();
  });
  const label = element("label", { title: view.name });
  label.append(radio, element("span", { textContent: view.name }));
  byId("views").append(label);
}

try {
  await update();
} catch (error) {
  Object.assign(byId("fault"), { hidden: false, textContent: `This browser cannot show the preview: ${error}` });
  throw error;
}

const zoomIn = () => shown.zoom(2);
const zoomOut = () => shown.zoom(0.5);
const fit = () => shown.fit();
const redraw = () => shown.draw();
const KEYS = { "+": zoomIn, "=": zoomIn, "-": zoomOut, 0: fit, "[": () => slide(-1), "]": () => slide(1) };

slider.addEventListener("input", update);
byId("wipe").addEventListener("input", redraw);
byId("zoom-in").addEventListener("click", zoomIn);
byId("zoom-out").addEventListener("click", zoomOut);
byId("fit").addEventListener("click", fit);
byId("actual").addEventListener("click", () => shown.fit(1));
byId("brighten").addEventListener("click", ({ target }) => {
  target.ariaPressed = target.ariaPressed !== "true";
  update();
});
byId("copy").addEventListener("click", copy);
for (const canvas of document.querySelectorAll(".pane")) steer(canvas, () => shown);
addEventListener("keydown", (event) => {
  // AltGr, which many keyboards need for a bracket, reports Ctrl too.
  if (!event.metaKey && (!event.ctrlKey || event.altKey)) KEYS[event.key]?.();
});
addEventListener("resize", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
