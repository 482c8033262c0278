// The status page: it polls the API and fills in the panels. Names and SQL are only ever set as text.

import { drawChart, linearAxis, logAxis } from './chart.js';
import { age, bytes, count, plural, seconds, whole } from './format.js';
import { tableColour } from './layers.js';
import { LiveMap } from './map.js';

const RECENT_SECONDS = 10;
const $ = (id) => document.getElementById(id);
const token = () => new URLSearchParams(location.hash.slice(1)).get('token') ?? new URLSearchParams(location.search).get('token') ?? '';

let chosenTable = null;
const map = new LiveMap(() => loadRows().catch(showFailure));

async function get(path, query = {}) {
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, {
    headers: { Authorization: `Bearer ${token()}` },
    signal: AbortSignal.timeout(15000),
  });
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return response.json();
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function showHealth(text, tone) {
  Object.assign($('health'), { textContent: text, className: `badge ${tone}` });
}

function showFailure(error) {
  const locked = error.status === 401;
  showHealth(locked ? 'locked' : 'no answer', 'bad');
  $('login').hidden = !locked;
  if (locked) document.querySelector('main').hidden = true;
}

function showFigure(id, value, note) {
  $(id).textContent = value;
  $(`${id}-note`).textContent = note;
}

function showFigures({ history, totals, clients, lag, connected, memory, watches }) {
  const recent = history.slice(-RECENT_SECONDS);
  const mean = (samples, pick) => samples.reduce((sum, s) => sum + pick(s), 0) / (samples.length || 1);
  const rate = mean(recent, (s) => s.hits + s.remainders + s.forwards);
  const timed = recent.filter((s) => s.hits > 0);
  showFigure('hit-rate', rate ? `${((100 * mean(recent, (s) => s.hits)) / rate).toFixed(1)}%` : '–', `${count(totals.hits)} hits, ${count(totals.forwards)} forwards`);
  showFigure('rate', `${whole(rate)}/s`, plural(clients, 'client'));
  showFigure('latency', timed.length ? seconds(mean(timed, (s) => s.median)) : '–', timed.length ? `99% within ${seconds(mean(timed, (s) => s.p99))}` : 'no recent hit');
  showFigure('lag', connected ? seconds(lag) : '–', connected ? 'at most, behind the database' : 'not streaming');
  showFigure('memory', bytes(memory.used), `of ${bytes(memory.budget)}, ${count(memory.evictions)} evictions`);
  showFigure('watches', whole(watches.active), watches.leader ? `${count(watches.events)} events, ${count(watches.probes)} probes` : 'not run by this process');
}

function showCharts(history) {
  const series = (colour, pick) => ({ colour, values: history.map(pick) });
  drawChart($('traffic-chart'), [
    series('hit', (s) => s.hits), series('remainder', (s) => s.remainders), series('forward', (s) => s.forwards),
  ], { stacked: true, label: count, axis: linearAxis });
  drawChart($('speed-chart'), [
    series('hit', (s) => (s.hits ? s.median : null)), series('slow', (s) => (s.hits ? s.p99 : null)),
  ], { label: seconds, axis: logAxis });
}

// replaceRows leaves unchanged rows alone, so that text in them stays selected.
function replaceRows(id, rows) {
  const body = $(id).querySelector('tbody');
  while (body.children.length > rows.length) body.lastChild.remove();
  rows.forEach((row, i) => {
    const old = body.children[i];
    if (!old) return body.append(row);
    if (old.cloneNode().isEqualNode(row.cloneNode()) && old.children.length === row.children.length) {
      return [...row.children].forEach((cell, k) => cell.isEqualNode(old.children[k]) || old.children[k].replaceWith(cell));
    }
    return old.replaceWith(row);
  });
}

const wideRow = (text, colSpan) => element('tr', 'reason', Object.assign(element('td', '', text), { colSpan }));
const cutCell = (title, ...children) => Object.assign(element('td', '', ...children), { title });

function showTables(tables) {
  if (!tables.some((t) => t.name === chosenTable)) {
    chosenTable = tables.reduce((a, b) => (b.rows > a.rows ? b : a), { name: null, rows: 0 }).name;
  }
  map.colours = new Map(tables.map((t, i) => [t.name, tableColour(i)]));
  $('legend-table').textContent = chosenTable ?? 'no table';
  $('map-empty').hidden = tables.length > 0 || map.scene.watches.length > 0;
  replaceRows('tables', tables.flatMap((table) => {
    const key = element('i', 'key');
    key.style.background = map.colours.get(table.name);
    const row = element('tr', table.name === chosenTable ? 'chosen' : '',
      cutCell(table.name, key, table.name.replace(/^public\./, '')),
      element('td', '', element('span', table.serving ? 'badge good' : 'badge', table.state)),
      element('td', 'number', whole(table.rows)),
      element('td', 'number', bytes(table.bytes)));
    row.dataset.table = table.name;
    return table.reason ? [row, wideRow(table.reason, 4)] : [row];
  }));
}

function showForwarded(templates) {
  const rows = templates.map(({ sql, reason, forwards }) => element('tr', '',
    cutCell(sql, element('code', '', sql)), cutCell(reason, reason), element('td', 'number', whole(forwards))));
  replaceRows('forwarded', rows.length ? rows : [wideRow('Nothing has been forwarded.', 3)]);
}

async function loadStatus() {
  const status = await get('status');
  $('login').hidden = true;
  document.querySelector('main').hidden = false;
  $('upstream').textContent = `in front of ${status.upstream}`;
  $('about').textContent = `${status.version} · up ${age(status.uptime)}`;
  showHealth(status.unready || 'ready', status.unready ? '' : 'good');
  showFigures(status);
  showCharts(status.history);
  showTables(status.tables);
  showForwarded(status.forwarded);
}

async function loadScene() {
  const table = chosenTable;
  const scene = await get('scene', { table: table ?? '' });
  if (table === chosenTable) map.setScene(scene);
}

let rowRequests = 0;
async function loadRows() {
  if (!map.camera.width) return;
  const request = ++rowRequests;
  const { layers } = await get('rows', { box: map.camera.box });
  if (request === rowRequests) map.setRows(layers);
}

async function poll(load, milliseconds) {
  if (!document.hidden) await load().catch(showFailure);
  setTimeout(poll, milliseconds, load, milliseconds);
}

$('login').onsubmit = (e) => {
  e.preventDefault();
  location.hash = new URLSearchParams({ token: $('token').value.trim() });
};
$('tables').onclick = (e) => {
  const name = e.target.closest('tr')?.dataset.table;
  if (!name) return;
  chosenTable = name;
  map.refit();
};

await poll(loadStatus, 1000);
poll(loadScene, 500);
poll(loadRows, 3000);
