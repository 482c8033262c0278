// The map: a ground canvas of rows and chunks, which changes seldom, under a live one of watches and objects.

import { Camera } from './camera.js';
import { clear, themeColour } from './canvas.js';
import { drawChunks, drawLabels, drawObjects, drawPoints, drawRegions, drawShapes, drawWatches } from './layers.js';

const $ = (id) => document.getElementById(id);
const shown = (layer) => document.querySelector(`#layers [name=${layer}]`).checked;
const identity = (object) => JSON.stringify([object.table, object.key]);

function union(boxes) {
  return boxes.reduce((a, b) => [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.max(a[3], b[3])]);
}

export class LiveMap {
  layers = [];
  scene = { chunks: [], watches: [], fences: [], objects: [] };
  colours = new Map(); // by table name
  #groundIsStale = true;
  #frame = 0;
  #sceneAt = 0;
  #sceneInterval = 1;
  #fitted = false;

  // onSettle is called when the camera has come to rest.
  constructor(onSettle) {
    let settling;
    this.camera = new Camera($('live'), () => {
      this.redraw();
      clearTimeout(settling);
      settling = setTimeout(onSettle, 200);
    });
    $('layers').onchange = () => this.redraw();
    $('zoom-in').onclick = () => this.camera.zoom(1.6);
    $('zoom-out').onclick = () => this.camera.zoom(1 / 1.6);
    $('zoom-fit').onclick = () => this.fit();
  }

  setRows(layers) {
    this.layers = layers;
    this.redraw();
  }

  setScene(scene) {
    const before = new Map(this.scene.objects.map((object) => [identity(object), object]));
    for (const object of scene.objects) {
      ({ x: object.fromX, y: object.fromY } = before.get(identity(object)) ?? object);
    }
    this.scene = scene;
    this.#sceneInterval = Math.min(2000, performance.now() - this.#sceneAt);
    this.#sceneAt = performance.now();
    if (!this.#fitted) this.fit();
    this.#requestFrame();
  }

  // refit makes the next scene fill the screen.
  refit() { this.#fitted = false; }

  fit() {
    const { chunks, watches, objects } = this.scene;
    const boxes = chunks.length ? chunks.map((c) => c.box) : [...watches.map((w) => w.box), ...objects.map(({ x, y }) => [x, y, x, y])];
    if (boxes.length === 0) return;
    this.#fitted = true;
    this.camera.fit(union(boxes));
  }

  redraw() {
    this.#groundIsStale = true;
    this.#requestFrame();
  }

  #requestFrame() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#groundIsStale) this.#drawGround();
      this.#drawLive();
    });
  }

  #drawGround() {
    this.#groundIsStale = false;
    const { camera } = this;
    const pen = clear($('ground'));
    // A table whose rows are on the live canvas would leave a trail of old positions here.
    const moving = new Set(shown('objects') && !this.scene.truncated ? this.scene.objects.map((o) => o.table) : []);
    const layers = shown('rows') ? this.layers : [];
    for (const { table, shapes } of layers) drawShapes(pen, camera, shapes, this.colours.get(table));
    if (shown('chunks')) drawChunks(pen, camera, this.scene.chunks);
    for (const { table, points } of layers) {
      if (!moving.has(table)) drawPoints(pen, camera, points, this.colours.get(table));
    }
    const digits = Math.max(0, Math.min(8, Math.ceil(Math.log10(camera.scale))));
    $('place').textContent = `${camera.x.toFixed(digits)}, ${camera.y.toFixed(digits)}`;
  }

  #drawLive() {
    const { camera, scene } = this;
    const pen = clear($('live'));
    const still = matchMedia('(prefers-reduced-motion: reduce)').matches || scene.objects.length === 0;
    const progress = still ? 1 : Math.min(1, (performance.now() - this.#sceneAt) / this.#sceneInterval);
    if (shown('regions')) drawRegions(pen, camera, scene.objects);
    if (shown('watches')) drawShapes(pen, camera, scene.fences, themeColour('hit'));
    const labels = shown('watches') ? drawWatches(pen, camera, scene.watches) : [];
    if (shown('objects')) drawObjects(pen, camera, scene.objects, progress);
    drawLabels(pen, labels);
    if (progress < 1) this.#requestFrame();
  }
}
