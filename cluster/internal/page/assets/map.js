// The picture of the data centres on a ring, and the table of their links.

import {h} from './dom.js';
import {count, duration} from './format.js';
import {lateSeconds} from './model.js';

const boxWidth = 164, headHeight = 46, rowHeight = 20, margin = 4;
// Beyond these, a box sums up its other nodes, and only the table has the links' figures.
const maxRows = 4, maxLabelled = 4;

const heightOf = datacenter => headHeight + rowHeight * Math.min(maxRows, datacenter.nodes.length) + 8;

// place returns the picture's size, and the centre of each data centre.
function place(datacenters, room) {
  const n = datacenters.length, tallest = Math.max(...datacenters.map(heightOf));
  const width = Math.max(room, n <= 2 ? 280 : 146 * n);
  const upright = n === 2 && width < 520;
  const angles = datacenters.map((_, i) => 2 * Math.PI * i / n + (n === 2 && !upright ? -Math.PI / 2 : 0));
  const stretch = (values, length) => {
    const low = Math.min(...values), span = Math.max(...values) - low;
    return values.map(value => span < 1e-6 ? length / 2 : (value - low) / span * length);
  };
  const rise = n === 1 || (n === 2 && !upright) ? 40 : (tallest + 76) * Math.max(1, n / 2.6);
  const xs = stretch(angles.map(Math.sin), width - boxWidth - 2 * margin), ys = stretch(angles.map(a => -Math.cos(a)), rise);
  const centres = new Map(datacenters.map((d, i) => [d, {x: xs[i] + boxWidth / 2 + margin, y: ys[i] + tallest / 2 + margin}]));
  return {width, height: rise + tallest + 2 * margin, centres};
}

export function mapOf(model, room) {
  const {width, height, centres} = place(model.datacenters, room);
  const labelled = model.datacenters.length <= maxLabelled;
  // The diagonals of a square cross at their middles.
  const along = link => model.datacenters.length === 4 && model.datacenters.indexOf(link.b) - model.datacenters.indexOf(link.a) === 2 ? 0.35 : 0.5;
  return h('svg', {viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': 'The data centres and their links, as in the table below'},
    model.links.map(link => {
      const a = centres.get(link.a), b = centres.get(link.b);
      return h('line.wire', {class: link.tone, x1: a.x, y1: a.y, x2: b.x, y2: b.y});
    }),
    labelled && model.links.map(link => labelOf(link, centres.get(link.a), centres.get(link.b), along(link))),
    model.datacenters.map(datacenter => boxOf(datacenter, centres.get(datacenter))));
}

function labelOf(link, a, b, along) {
  const lags = link.flows.map(flow => flow.lag).filter(Number.isFinite);
  const waiting = link.flows.reduce((total, flow) => total + (flow.backlog || 0), 0);
  const lag = duration(lags.length ? Math.max(...lags) : NaN);
  const words = (link.state === 'up' ? lag : link.state) + (waiting ? ` · ${count(waiting)} unsent` : '');
  const width = 18 + 6.8 * words.length;
  return h('g.label', {class: link.tone, transform: `translate(${a.x + (b.x - a.x) * along} ${a.y + (b.y - a.y) * along})`},
    h('rect', {x: -width / 2, y: -11, width, height: 22, rx: 11}), h('text', {y: 4}, words));
}

const shortened = (name, limit) => name.length > limit ? name.slice(0, limit - 1) + '…' : name;

function boxOf(datacenter, {x, y}) {
  const height = heightOf(datacenter), {nodes} = datacenter;
  const shown = nodes.length <= maxRows ? nodes : nodes.toSorted((a, b) => (a.tone === 'good') - (b.tone === 'good')).slice(0, maxRows - 1);
  const row = i => `translate(12 ${headHeight + rowHeight * i + 14})`;
  return h('g.box', {class: datacenter.colour, transform: `translate(${x - boxWidth / 2} ${y - height / 2})`},
    h('rect', {width: boxWidth, height, rx: 10}),
    h('text.name', {x: 12, y: 21}, shortened(datacenter.name, 15)),
    h('text', {class: datacenter.lag > lateSeconds ? 'bad' : 'quiet', x: 12, y: 38}, `GST lag ${duration(datacenter.lag)}`),
    shown.map((node, i) => h('g', {transform: row(i)},
      h('circle', {class: node.tone, cx: 4, cy: -4, r: 4}),
      h('text', {x: 14}, shortened(node.name, 18 - node.state.length)),
      h('text.end', {class: node.tone === 'good' ? 'quiet' : node.tone, x: boxWidth - 24}, node.state))),
    shown.length < nodes.length && h('text.quiet', {transform: row(shown.length)}, `and ${nodes.length - shown.length} more`));
}

export function linksOf(model, actions) {
  if (!model.links.length) return h('p.quiet', null, 'With one data centre there are no links.');
  return h('table', null,
    h('thead', null, h('tr', null, h('th', null, 'Link'), h('th.number', null, 'Lag'), h('th.number', null, 'Backlog'), h('th', {colspan: 2}, 'State'))),
    model.links.map(link => h('tbody', null, link.flows.map((flow, i) => h('tr', null,
      h('th', {scope: 'row'}, h('span.tint', {class: flow.from.colour}, flow.from.name), ' → ', h('span.tint', {class: flow.to.colour}, flow.to.name)),
      h('td.number', {class: flow.lag > lateSeconds && 'bad'}, duration(flow.lag)),
      h('td.number', null, count(flow.backlog)),
      i === 0 && h('td', {rowspan: 2}, h('span.pill', {class: link.tone}, link.state)),
      i === 0 && h('td.number', {rowspan: 2}, model.may_inject && cutButton(link, actions)))))));
}

function cutButton({a, b, cut}, actions) {
  const verb = cut ? 'Heal' : 'Cut';
  return h('button', {class: cut && 'primary', 'aria-label': `${verb} the link between ${a.name} and ${b.name}`, onclick: () => actions.setCut(a.name, b.name, !cut)}, verb);
}
