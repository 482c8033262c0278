// What the charts and the map both need of a canvas.

export const FONT = '11px Inter, system-ui, sans-serif';

export const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// clear sizes a canvas for the screen's density, and returns its context in CSS pixels.
export function clear(canvas) {
  const density = window.devicePixelRatio || 1;
  const width = Math.round(canvas.clientWidth * density);
  const height = Math.round(canvas.clientHeight * density);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext('2d');
  pen.reset();
  pen.scale(density, density);
  pen.font = FONT;
  pen.lineJoin = 'round';
  return pen;
}
