// How each layer of the map is drawn. Every function takes a canvas context and a Camera.

import { themeColour } from './canvas.js';

const TABLE_COLOURS = ['#ffbe6b', '#8fa8d8', '#dcecff', '#5b8def', '#ff9ecb', '#9be08b', '#c9a7ff'];
const HEAT_COLOURS = [[44, 74, 138], [155, 63, 181], [255, 93, 108], [255, 180, 84]];
const METRES_PER_DEGREE = 111195;
const MAX_LABELS = 12;

export const tableColour = (index) => TABLE_COLOURS[index % TABLE_COLOURS.length];

// trace adds a GeoJSON geometry to a path, and says whether it has an inside.
function trace(path, camera, { type, coordinates, geometries }) {
  if (geometries) return geometries.map((part) => trace(path, camera, part)).includes(true);
  if (type.endsWith('Point')) {
    for (const [x, y] of type === 'Point' ? [coordinates] : coordinates) disc(path, camera.toScreenX(x), camera.toScreenY(y), 1.5);
    return true;
  }
  const lines = type === 'LineString' ? [coordinates] : type === 'MultiPolygon' ? coordinates.flat() : coordinates;
  for (const line of lines) {
    line.forEach(([x, y], i) => path[i ? 'lineTo' : 'moveTo'](camera.toScreenX(x), camera.toScreenY(y)));
  }
  return type.endsWith('Polygon');
}

function disc(path, x, y, radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
}

// onScreen returns a box's left, top, width and height, cut a little outside the canvas.
function onScreen(camera, [minX, minY, maxX, maxY]) {
  const cut = (v, size) => Math.max(-8, Math.min(size + 8, v));
  const left = cut(camera.toScreenX(minX), camera.width);
  const top = cut(camera.toScreenY(maxY), camera.height);
  return [left, top, cut(camera.toScreenX(maxX), camera.width) - left, cut(camera.toScreenY(minY), camera.height) - top];
}

export function drawShapes(pen, camera, shapes, colour) {
  const areas = new Path2D();
  const lines = new Path2D();
  for (const shape of shapes) {
    const path = new Path2D();
    (trace(path, camera, shape) ? areas : lines).addPath(path);
  }
  pen.fillStyle = pen.strokeStyle = colour;
  pen.globalAlpha = 0.1;
  pen.fill(areas);
  pen.globalAlpha = 0.6;
  pen.lineWidth = 1;
  pen.stroke(areas);
  pen.globalAlpha = 0.34;
  pen.lineWidth = 0.7;
  pen.stroke(lines);
}

// drawPoints adds their light up, so that crowds glow. points holds x and y in turn.
export function drawPoints(pen, camera, points, colour) {
  const sparse = Math.min(1, Math.sqrt(1500 / points.length));
  const size = 1 + 2 * sparse;
  pen.fillStyle = colour;
  pen.globalAlpha = 0.33 + 0.55 * sparse;
  pen.globalCompositeOperation = 'lighter';
  for (let i = 0; i < points.length; i += 2) {
    pen.fillRect(camera.toScreenX(points[i]) - size / 2, camera.toScreenY(points[i + 1]) - size / 2, size, size);
  }
  pen.globalCompositeOperation = 'source-over';
}

function heatColour(share) {
  const at = share * (HEAT_COLOURS.length - 1);
  const i = Math.min(Math.floor(at), HEAT_COLOURS.length - 2);
  return `rgb(${HEAT_COLOURS[i].map((c, k) => c + (HEAT_COLOURS[i + 1][k] - c) * (at - i)).join(' ')})`;
}

export function drawChunks(pen, camera, chunks) {
  const hottest = chunks.reduce((most, chunk) => Math.max(most, chunk.heat), 0) || 1;
  const outlines = { absent: themeColour('muted'), indexed: themeColour('slow') };
  pen.lineWidth = 1;
  for (const { box, state, heat } of chunks) {
    const rect = onScreen(camera, box);
    const share = Math.sqrt(heat / hottest);
    pen.fillStyle = heatColour(share);
    pen.strokeStyle = outlines[state] ?? pen.fillStyle;
    if (state === 'loaded') {
      pen.globalAlpha = 0.04 + 0.3 * share;
      pen.fillRect(...rect);
    }
    pen.globalAlpha = state === 'loaded' ? 0.22 + 0.55 * share : 0.4;
    pen.setLineDash(state === 'absent' ? [3, 4] : []);
    pen.strokeRect(...rect);
  }
  pen.setLineDash([]);
}

// drawWatches returns the labels to draw on top, if they are few enough to read.
export function drawWatches(pen, camera, watches) {
  const colour = themeColour('hit');
  const labels = [];
  pen.fillStyle = pen.strokeStyle = colour;
  pen.lineWidth = 1.5;
  for (const { name, kind, members, shape, box, radius, meters } of watches) {
    const path = new Path2D();
    const x = camera.toScreenX((box[0] + box[2]) / 2);
    const y = camera.toScreenY(box[3]);
    const up = (meters ? radius / METRES_PER_DEGREE : radius) * camera.scale;
    const across = (up * camera.squeeze) / (meters ? Math.max(0.01, Math.cos((box[3] * Math.PI) / 180)) : 1);
    if (radius > 0 && shape.type === 'Point') path.ellipse(x, y, across, up, 0, 0, 2 * Math.PI);
    const filled = trace(path, camera, shape);
    pen.globalAlpha = 0.1;
    if (filled) pen.fill(path);
    pen.globalAlpha = 0.9;
    pen.setLineDash(kind === 'knn' ? [5, 4] : []);
    pen.stroke(path);
    if (x > 0 && x < camera.width && y - up > 0 && y - up < camera.height) labels.push([`${name} · ${members}`, x, y - up - 14]);
  }
  pen.setLineDash([]);
  return labels.length <= MAX_LABELS ? labels : [];
}

export function drawLabels(pen, labels) {
  pen.textAlign = 'center';
  for (const [text, x, y] of labels) {
    const width = pen.measureText(text).width + 14;
    pen.globalAlpha = 0.88;
    pen.fillStyle = themeColour('sea');
    pen.beginPath();
    pen.roundRect(x - width / 2, y - 10, width, 19, 9);
    pen.fill();
    pen.globalAlpha = 1;
    pen.fillStyle = themeColour('hit');
    pen.fillText(text, x, y + 3.5);
  }
}

// drawRegions keeps large regions faint. They lie over each other by the hundred, and would hide the small ones near a watch.
export function drawRegions(pen, camera, objects) {
  const small = new Path2D();
  const large = new Path2D();
  for (const { region } of objects) {
    if (!region) continue;
    const rect = onScreen(camera, region);
    (Math.max(rect[2], rect[3]) < camera.height / 3 ? small : large).rect(...rect);
  }
  pen.strokeStyle = '#7cc4ff';
  pen.lineWidth = 1.1; // over a pixel, or the browser adds up the lines of one path
  pen.globalAlpha = 0.07;
  pen.stroke(large);
  pen.globalAlpha = 0.6;
  pen.stroke(small);
}

// drawObjects puts each object `progress` of the way from where it was to where it is.
export function drawObjects(pen, camera, objects, progress) {
  const others = new Path2D();
  const members = new Path2D();
  const probed = new Path2D();
  for (const { x, y, fromX, fromY, member, probed: isProbed } of objects) {
    const px = camera.toScreenX(fromX + (x - fromX) * progress);
    const py = camera.toScreenY(fromY + (y - fromY) * progress);
    disc(member ? members : others, px, py, member ? 3.2 : 2.2);
    if (isProbed) disc(probed, px, py, 7);
  }
  pen.globalAlpha = 1;
  pen.strokeStyle = themeColour('sea');
  pen.lineWidth = 2;
  for (const [path, colour] of [[others, '#dcecff'], [members, themeColour('hit')]]) {
    pen.stroke(path);
    pen.fillStyle = colour;
    pen.fill(path);
  }
  pen.strokeStyle = themeColour('remainder');
  pen.lineWidth = 1;
  pen.stroke(probed);
}
