// A time chart of one sample a second.

import { clear, themeColour } from './canvas.js';

const MARGIN = { left: 46, top: 6, bottom: 18 };
const MIN_SAMPLES = 60;

// roundUp returns the least of 1, 2, 4, 6, 8 or 10 times a power of ten that is not below n.
function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * [1, 2, 4, 6, 8, 10].find((m) => m * power >= n * 0.9999);
}

// An axis takes the values to show, and returns its ticks and the share of the height at which a value lies.
export function linearAxis(values) {
  const top = roundUp(Math.max(10, ...values));
  return { ticks: [0, top / 2, top], share: (v) => v / top };
}

// logAxis is for seconds, from a microsecond up.
export function logAxis(values) {
  const decades = Math.ceil(Math.log10(Math.max(1e-3, ...values) * 1e6) - 1e-9);
  const step = decades > 4 ? 2 : 1;
  const ticks = Array.from({ length: Math.floor(decades / step) + 1 }, (_, i) => 10 ** (i * step - 6));
  return { ticks, share: (v) => Math.log10(Math.max(1, v * 1e6)) / decades };
}

// drawChart draws series of {colour, values}. If stacked, each stands on the one before. A null value is a gap.
export function drawChart(canvas, series, { stacked, label, axis }) {
  const pen = clear(canvas);
  const right = canvas.clientWidth;
  const bottom = canvas.clientHeight - MARGIN.bottom;
  const length = series[0].values.length;
  const span = Math.max(length, MIN_SAMPLES);

  let below = new Array(length).fill(0);
  const bands = series.map(({ colour, values }) => {
    const band = { colour: themeColour(colour), values, low: below, high: values.map((v, i) => below[i] + v) };
    if (stacked) below = band.high;
    return band;
  });
  const { ticks, share } = axis(bands.flatMap((band) => band.high));
  const x = (i) => right - ((length - 1 - i) / (span - 1)) * (right - MARGIN.left);
  const y = (v) => bottom - share(v) * (bottom - MARGIN.top);

  pen.textAlign = 'right';
  for (const v of ticks) {
    pen.fillStyle = themeColour('line');
    pen.fillRect(MARGIN.left, Math.round(y(v)), right, 1);
    pen.fillStyle = themeColour('muted');
    pen.fillText(label(v), MARGIN.left - 6, y(v) + 4);
  }
  pen.fillText('now', right, bottom + 15);
  pen.textAlign = 'left';
  pen.fillText(span < 120 ? `${span} s ago` : `${Math.round(span / 60)} min ago`, MARGIN.left, bottom + 15);

  for (const { colour, values, low, high } of bands.reverse()) {
    if (!values.some((v) => v > 0)) continue;
    const line = new Path2D();
    const area = new Path2D();
    for (const [from, to] of runs(values)) {
      line.moveTo(x(from) - 1, y(high[from]));
      area.moveTo(x(from), y(low[from]));
      for (let i = from; i <= to; i++) for (const path of [line, area]) path.lineTo(x(i), y(high[i]));
      for (let i = to; i >= from; i--) area.lineTo(x(i), y(low[i]));
    }
    pen.fillStyle = pen.strokeStyle = colour;
    pen.globalAlpha = stacked ? 0.22 : 0.1;
    pen.fill(area);
    pen.globalAlpha = 1;
    pen.lineWidth = 1.5;
    pen.stroke(line);
  }
}

// runs yields the first and last index of each stretch without a null.
function* runs(values) {
  for (let from = 0, i = 0; i <= values.length; i++) {
    if (i < values.length && values[i] !== null) continue;
    if (i > from) yield [from, i - 1];
    from = i + 1;
  }
}
