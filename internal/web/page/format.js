// Numbers as people read them.

const short = (n) => Number(n.toPrecision(3)).toString();

function scaled(n, step, units) {
  let i = 0;
  for (; n >= 999.5 && i < units.length - 1; i++) n /= step;
  return short(n) + units[i];
}

export const whole = (n) => Math.round(n).toLocaleString('en-US');
export const count = (n) => scaled(n, 1000, ['', 'k', 'M', 'G']);
export const bytes = (n) => scaled(n, 1024, [' B', ' kB', ' MB', ' GB', ' TB']);
export const seconds = (s) => (s === 0 ? '0' : scaled(s * 1e6, 1000, [' µs', ' ms', ' s']));
export const plural = (n, noun) => `${whole(n)} ${noun}${n === 1 ? '' : 's'}`;

export function age(s) {
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']].find(([n]) => s >= 2 * n) ?? [1, 's'];
  return `${Math.floor(s / size)} ${unit}`;
}
