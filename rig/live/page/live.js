"use strict";

const PAUSE_MS = 100; // between one answer and the next request, so a slow browser asks less
const STALE_MS = 3000;
const element = (id) => document.getElementById(id);
const canvas = element("picture");
let shown = null; // {glimpse, image, at}

// The part of the frame to show, [left, top, width, height], in the frame's own proportions.
function crop({ size, chain }) {
  if (!element("zoom").checked || !chain?.joints.length) return [0, 0, ...size];
  const spans = [0, 1].map((axis) => {
    const values = chain.joints.map(({ px }) => px[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const share = Math.max(0.15, ...spans.map(([low, high], axis) => (1.2 * (high - low)) / size[axis]));
  const corner = spans.map(([low, high], axis) => (low + high - share * size[axis]) / 2);
  return [...corner, share * size[0], share * size[1]];
}

// Sorted, so that their numbers hold still from frame to frame.
const reasonsOf = (rejected) => [...new Set(rejected.map(({ reason }) => reason))].sort();

function draw() {
  if (!shown) return;
  const { glimpse, image } = shown;
  const [left, top, width, height] = crop(glimpse);
  const scale = canvas.clientWidth / width;
  canvas.width = width * scale * devicePixelRatio;
  canvas.height = height * scale * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.drawImage(image, -left * scale, -top * scale, image.width * scale, image.height * scale);
  // The tracker puts whole numbers at the centres of pixels.
  const onScreen = ([x, y]) => [(x + 0.5 - left) * scale, (y + 0.5 - top) * scale];
  const radius = Math.min(Math.max(8 * scale, 2), 14);
  if (glimpse.chain && element("labels").checked) drawChain(pen, glimpse.chain, onScreen, radius);
}

function drawChain(pen, { bars, joints, rejected }, onScreen, radius) {
  const stroke = (colour, trace) => {
    pen.beginPath();
    trace();
    pen.strokeStyle = colour;
    pen.stroke();
  };
  const ring = (colour, px, r) => stroke(colour, () => pen.arc(...onScreen(px), r, 0, 2 * Math.PI));
  pen.lineWidth = 1.3;
  for (const bar of bars) stroke("#56b4e9", () => bar.forEach((px) => pen.lineTo(...onScreen(px))));
  for (const { px } of joints) ring("#fff", px, radius);
  for (const [colour, lineWidth] of [["#000", 4], ["#e69f00", 2]]) {
    pen.lineWidth = lineWidth;
    for (const { px } of rejected) ring(colour, px, radius + 3);
  }

  Object.assign(pen, { font: "11px sans-serif", lineWidth: 3, lineJoin: "round", strokeStyle: "#000" });
  const taken = [];
  const label = (colour, text, px) => {
    const [x, y] = onScreen(px);
    // One that would cover another is left out; zooming in brings it back.
    if (taken.some(([u, v]) => Math.abs(u - x) < 26 && Math.abs(v - y) < 13)) return;
    taken.push([x, y]);
    pen.fillStyle = colour;
    pen.strokeText(text, x + radius, y - radius);
    pen.fillText(text, x + radius, y - radius);
  };
  const reasons = reasonsOf(rejected);
  for (const { px, reason } of rejected) label("#e69f00", reasons.indexOf(reason) + 1, px);
  for (const { name, px } of joints) label("#fff", name, px);
}

const inMillimetres = (value) => (value === null ? "–" : `${value.toFixed(2)} mm`);

function tell({ psi_deg, error_mm, message, chain }, so_far_mm) {
  element("psi").textContent = psi_deg === null ? "–" : `${psi_deg.toFixed(1)}°`;
  element("error").textContent = inMillimetres(error_mm);
  element("so-far").textContent = inMillimetres(so_far_mm);
  element("message").textContent = message;
  const [seen, missing] = [chain?.joints.length ?? 0, chain?.missing ?? []];
  element("seen").textContent = chain ? `${seen} of ${seen + missing.length}` : "–";
  element("missing").textContent = seen && missing.length ? `Not seen: ${missing.join(", ")}` : "";
  const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
  element("rejected").replaceChildren(...reasonsOf(chain?.rejected ?? []).map(item));
}

function status(stopping) {
  if (stopping) return "Stop requested";
  if (!shown) return "Waiting for the camera";
  const age = performance.now() - shown.at;
  return age < STALE_MS ? "Live" : `Last frame ${Math.round(age / 1000)} s ago`;
}

async function watch() {
  let known = 0;
  for (;;) {
    let state;
    try {
      state = await (await fetch(`state?known=${known}`)).json();
      known = state.number;
      if (state.glimpse) {
        const image = new Image();
        image.src = state.glimpse.image;
        await image.decode();
        shown = { glimpse: state.glimpse, image, at: performance.now() };
        tell(state.glimpse, state.so_far_mm);
        draw();
      }
    } catch {
      [state, known] = [null, 0]; // the next command on this port counts its frames afresh
    }
    // Never leave an old picture looking live.
    document.body.classList.toggle("ended", !state);
    element("status").textContent = state ? status(state.stopping) : "Not connected: see the terminal";
    element("stop").disabled = !state;
    await new Promise((wake) => setTimeout(wake, state ? PAUSE_MS : STALE_MS));
  }
}

// If this fails, so does `watch`, which says so.
const stop = () => fetch("stop", { method: "POST" }).catch(() => {});

element("stop").addEventListener("click", stop);
addEventListener("keydown", (event) => event.key === "Escape" && stop());
addEventListener("change", draw);
addEventListener("resize", draw);
watch();
