// Live charts of the last minute, with a line for each data centre.

import {h} from './dom.js';
import {count, duration} from './format.js';

const windowMillis = 60_000, width = 280, height = 96, left = 46, top = 8, bottom = height - 16;

// least keeps noise from filling a chart.
const charts = [
  {field: 'lag', title: 'GST lag', note: 'how late remote writes show', format: duration, least: 0.05},
  {field: 'backlog', title: 'Backlog', note: 'versions not yet everywhere', format: count, least: 10},
  {field: 'rate', title: 'Requests', note: 'reads and writes a second', format: count, least: 10},
  {field: 'latency', title: 'Latency', note: '99th percentile', format: duration, least: 0.001},
];

const samples = [];

export function record(model) {
  const at = performance.now();
  samples.push({at, figures: new Map(model.datacenters.map(d => [d.name, Object.fromEntries(charts.map(({field}) => [field, d[field]]))]))});
  while (samples[0].at < at - windowMillis) samples.shift();
}

// ceiling rounds up to 1, 2 or 5 times a power of ten.
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find(step => power * step >= value * 0.999);
}

function pathOf(name, field, highest) {
  const now = samples.at(-1).at;
  let path = '', joined = false;
  for (const {at, figures} of samples) {
    const value = figures.get(name)?.[field];
    if (Number.isFinite(value)) {
      const x = width - 2 - (now - at) / windowMillis * (width - 2 - left), y = bottom - value / highest * (bottom - top);
      path += `${joined ? 'L' : 'M'}${x.toFixed(1)} ${y.toFixed(1)}h0`;
    }
    joined = Number.isFinite(value);
  }
  return path;
}

export const chartsOf = model => charts.map(({field, title, note, format, least}) => {
  const values = samples.flatMap(({figures}) => [...figures.values()].map(figure => figure[field])).filter(Number.isFinite);
  const highest = ceiling(Math.max(least, ...values));
  return h('figure.card', null,
    h('figcaption', null, h('h2', null, title), ' ', h('span.quiet', null, note)),
    h('svg', {viewBox: `0 0 ${width} ${height}`, 'aria-hidden': 'true'},
      [0, 0.5, 1].map(share => {
        const y = bottom - share * (bottom - top);
        return [h('line.rule', {x1: left, x2: width, y1: y, y2: y}), h('text.quiet.end', {x: left - 6, y: y + 3}, format(share * highest))];
      }),
      h('text.quiet', {x: left, y: height - 2}, '1 min ago'), h('text.quiet.end', {x: width, y: height - 2}, 'now'),
      model.datacenters.map(d => h('path.trace', {class: d.colour, d: pathOf(d.name, field, highest)}))),
    h('ul.legend', null, model.datacenters.map(d => h('li', null, h('span.tint', {class: d.colour}, d.name), ' ', format(d[field])))));
});
