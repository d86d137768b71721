// A card for each node: its figures, its clock and its supervision tree.

import {h} from './dom.js';
import {bytes, count, duration, plural} from './format.js';
import {sum} from './model.js';

const shifts = [['-10s', -10, '−10 s'], ['0s', 0, '±0'], ['10s', 10, '+10 s']];
// A larger tree starts folded.
const maxUnfolded = 48;
const unfolded = new Map();

export const nodesOf = (model, actions) => model.datacenters.flatMap(({nodes, colour}) => nodes.map(node => {
  const controls = model.may_inject && node.status?.faults ? actions : null;
  return h('article.card.node', {class: colour, 'aria-label': node.name},
    h('div.heading', null, h('h2.tint', null, node.name), h('span.pill', {class: node.tone}, node.state)),
    node.status ? [figuresOf(node.status), clockOf(node, controls), treeOf(node, controls, actions.redraw)] : h('p.problem', null, node.error));
}));

function figuresOf(status) {
  const total = field => sum(status.partitions.map(p => p[field]));
  const figures = {
    Keys: count(total('keys')),
    Versions: count(total('versions')),
    Memory: bytes(Number(status.memory_bytes)),
    Disk: bytes(total('disk_bytes')),
    Sync: duration(status.syncs?.median_nanos / 1e9 || NaN),
    Errors: count(sum(status.requests.flatMap(r => r.errors).map(e => e.total))),
  };
  return h('dl', null, Object.entries(figures).map(([name, value]) => h('div', null, h('dt.quiet', null, name), h('dd', null, value))));
}

function clockOf({name, status}, controls) {
  const offsets = status.clock.offsets.map(offset => offset.ahead_nanos / 1e9).sort((a, b) => Math.abs(a) - Math.abs(b));
  // The lower median, so that one peer's wrong clock does not make this one look wrong.
  const offset = offsets[Math.floor((offsets.length - 1) / 2)] ?? 0;
  let words = Math.abs(offset) < 0.25 ? 'in step' : `${duration(Math.abs(offset))} ${offset > 0 ? 'ahead' : 'behind'}`;
  if (status.faults?.clock_frozen) words += ', frozen';
  if (status.clock.distrusted) words += ', distrusted';
  return h('div.heading', null,
    h('p.clock', null, h('span.quiet', null, 'Clock '), h('span', {class: words !== 'in step' && 'warn'}, words)),
    controls && h('div.choices', {role: 'group', 'aria-label': `Shift the clock of ${name}`}, shifts.map(([shift, seconds, label]) => h('button', {
      'aria-label': `${label}: the clock of ${name}`,
      'aria-pressed': status.faults.clock_offset_nanos / 1e9 === seconds && !status.faults.clock_frozen,
      onclick: () => controls.inject(name, {clock_offset: shift, clock_frozen: false}),
    }, label))));
}

function treeOf({name, status}, controls, redraw) {
  const open = unfolded.get(name) ?? status.actors.length <= maxUnfolded;
  const toggle = event => {
    event.preventDefault();
    unfolded.set(name, !open);
    redraw();
  };
  const restarts = sum(status.actors.map(actor => actor.restarts));
  return h('details', {open: open ? '' : null},
    h('summary.quiet', {onclick: toggle}, `${plural(status.actors.length, 'actor')}, ${plural(restarts, 'restart')}`, controls && '. Press one to crash it.'),
    open && branchesOf(status.actors, actor => actorOf(name, actor, controls)));
}

// branchesOf gives each partition's actors a row. All are the supervisor's own children.
function branchesOf(actors, drawActor) {
  const rows = new Map([[-1, []]]);
  for (const actor of actors.filter(actor => actor.name !== 'supervisor')) {
    const [, kind, partition = -1] = /^(partition|heartbeat|gst|replicator)\/(\d+)/.exec(actor.name) ?? [];
    const row = rows.get(Number(partition)) ?? [];
    rows.set(Number(partition), kind === 'partition' ? [actor, ...row] : [...row, actor]);
  }
  return h('div.tree', null, actors.filter(actor => actor.name === 'supervisor').map(drawActor),
    h('ul', null, [...rows].sort(([a], [b]) => a - b).map(([, row]) => h('li', null, row.map(drawActor)))));
}

function actorOf(node, {name, restarts, running}, controls) {
  const history = running ? plural(Number(restarts), 'restart') : 'waiting to restart';
  const content = [name, restarts !== '0' && h('span.restarts', null, ` ↻${restarts}`)];
  const attributes = {class: !running && 'bad', title: history};
  if (!controls) return h('span.actor', attributes, content);
  return h('button.actor', {...attributes, 'aria-label': `Crash ${name} on ${node} (${history})`, onclick: () => controls.inject(node, {crash: name})}, content);
}
