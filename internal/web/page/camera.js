// The part of the plane that the map shows, and the gestures that move it.

const CONTROLS_HEIGHT = 44;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Camera {
  x = 0;
  y = 0;
  scale = 1; // pixels for one unit of y
  squeeze = 1; // the length of a unit of x in units of y: a degree of longitude is short

  constructor(canvas, onChange) {
    this.canvas = canvas;
    this.onChange = onChange;
    canvas.onpointerdown = (e) => canvas.setPointerCapture(e.pointerId);
    canvas.addEventListener('pointermove', (e) => {
      if (canvas.hasPointerCapture(e.pointerId)) this.pan(e.movementX, e.movementY);
    });
    canvas.addEventListener('wheel', (e) => {
      e.preventDefault();
      this.zoom(2 ** (-e.deltaY / (e.deltaMode ? 9 : 300)), e.offsetX, e.offsetY);
    }, { passive: false });
    canvas.ondblclick = (e) => this.zoom(2, e.offsetX, e.offsetY);
    canvas.onkeydown = (e) => {
      if (e.ctrlKey || e.metaKey) return;
      if (ARROWS[e.key]) this.pan(...ARROWS[e.key].map((d) => d * 60));
      else if (e.key === '+' || e.key === '=') this.zoom(1.5);
      else if (e.key === '-') this.zoom(1 / 1.5);
      else return;
      e.preventDefault();
    };
    new ResizeObserver(() => this.changed()).observe(canvas);
  }

  toScreenX(x) { return this.width / 2 + (x - this.x) * this.scale * this.squeeze; }
  toScreenY(y) { return this.height / 2 - (y - this.y) * this.scale; }

  toPlane(px, py) {
    return [this.x + (px - this.width / 2) / (this.scale * this.squeeze), this.y - (py - this.height / 2) / this.scale];
  }

  // box is what is on screen, as [minX, minY, maxX, maxY].
  get box() { return [...this.toPlane(0, this.height), ...this.toPlane(this.width, 0)]; }

  fit([minX, minY, maxX, maxY]) {
    this.x = (minX + maxX) / 2;
    this.y = (minY + maxY) / 2;
    const degrees = minX >= -181 && maxX <= 181 && minY >= -91 && maxY <= 91;
    this.squeeze = degrees ? Math.max(0.2, Math.cos((this.y * Math.PI) / 180)) : 1;
    const { clientWidth, clientHeight } = this.canvas;
    const unitsPerPixel = Math.max(((maxX - minX) * this.squeeze) / clientWidth, (maxY - minY) / (clientHeight - CONTROLS_HEIGHT));
    this.scale = 0.96 / Math.max(unitsPerPixel, 1e-6);
    this.changed();
  }

  pan(dx, dy) {
    [this.x, this.y] = this.toPlane(this.width / 2 - dx, this.height / 2 - dy);
    this.changed();
  }

  // zoom keeps the spot at pixel (px, py) where it is.
  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const [x, y] = this.toPlane(px, py);
    this.scale = Math.min(1e9, Math.max(1e-7, this.scale * factor));
    this.pan(px - this.toScreenX(x), py - this.toScreenY(y));
  }

  changed() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    this.onChange();
  }
}
