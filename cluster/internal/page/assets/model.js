// Turns the nodes' statuses into data centres and the links between them.

import {secondsOf} from './format.js';

// lateSeconds is the lag at which a node, too, starts to name a cause.
export const lateSeconds = 1;
const colours = 6;

export const sum = values => values.reduce((total, value) => total + Number(value), 0);
const most = values => values.length ? Math.max(...values) : NaN;
const behind = (partition, time) => Math.max(0, secondsOf(partition.clock) - secondsOf(time));
const byName = (a, b) => a.name.localeCompare(b.name, 'en', {numeric: true});

export function modelOf(view) {
  const nodes = view.nodes.map(nodeOf).sort(byName);
  const datacenters = [...new Set(nodes.map(node => node.datacenter))].sort()
    .map((name, i) => datacenterOf(name, `colour-${i % colours}`, nodes.filter(node => node.datacenter === name)));
  const links = datacenters.flatMap((a, i) => datacenters.slice(i + 1).map(b => linkOf(a, b)));
  return {...view, nodes, datacenters, links, colourOf: name => datacenters.find(d => d.name === name)?.colour};
}

function nodeOf(node) {
  const {status} = node;
  const idle = status?.partitions.find(p => p.state !== 'serving');
  let [state, tone] = ['serving', 'good'];
  if (!status) [state, tone] = ['unreachable', 'bad'];
  else if (idle) [state, tone] = [idle.state, idle.state === 'stopped' ? 'bad' : 'warn'];
  else if (status.partitions.some(p => p.detail)) [state, tone] = ['read-only', 'bad'];
  else if (status.clock.distrusted) [state, tone] = ['bad clock', 'warn'];
  return {...node, state, tone};
}

function datacenterOf(name, colour, nodes) {
  const statuses = nodes.flatMap(node => node.status ?? []);
  const partitions = statuses.flatMap(status => status.partitions);
  // This page's own polling is "other" and "history".
  const timings = statuses.flatMap(status => status.requests).filter(r => r.operation !== 'other' && r.operation !== 'history').map(r => r.timing);
  const known = value => statuses.length ? value : NaN;
  return {
    name, colour, nodes, statuses, partitions,
    lag: most(partitions.filter(p => p.stable_time !== '0').map(p => behind(p, p.stable_time))),
    backlog: known(sum(partitions.map(p => Math.max(0, ...p.replicas.map(r => Number(r.backlog)))))),
    rate: known(sum(timings.map(t => t.per_second))),
    latency: known(Math.max(0, ...timings.map(t => t.p99_nanos / 1e9))),
  };
}

const flowsAt = (here, there) => here.statuses.flatMap(status => status.flows).filter(flow => flow.datacenter === there.name);
const retires = (here, there) => here.partitions.some(p => p.replicas.some(r => r.datacenter === there.name && r.membership !== 'active'));

// flowOf is one direction of a link. The receiver knows its lag, and the sender its backlog.
function flowOf(from, to) {
  const sent = flowsAt(from, to);
  return {
    from, to,
    lag: most(flowsAt(to, from).map(flow => flow.lag_nanos / 1e9)),
    backlog: sent.length ? sum(sent.map(flow => flow.backlog)) : NaN,
  };
}

function linkOf(a, b) {
  const either = test => test(a, b) || test(b, a);
  const flows = [flowOf(a, b), flowOf(b, a)];
  const cut = either((here, there) => here.statuses.some(s => s.faults?.cut.includes(there.name)));
  let [state, tone] = ['up', 'good'];
  if (either(retires)) [state, tone] = ['retired', 'quiet'];
  else if (cut) [state, tone] = ['cut', 'bad'];
  else if (either((here, there) => here.statuses.some(s => s.links.some(l => l.datacenter === there.name && !l.connected)))) [state, tone] = ['down', 'bad'];
  else if (!a.statuses.length && !b.statuses.length) [state, tone] = ['unknown', 'quiet'];
  else if (flows.some(flow => flow.lag > lateSeconds)) [state, tone] = ['slow', 'warn'];
  return {a, b, flows, cut, state, tone};
}

// troublesOf lists, in words, all that an operator should know.
export function troublesOf(model) {
  const troubles = [];
  for (const datacenter of model.datacenters) {
    // Each node has its own words for one cause, so the fullest stand for all.
    const causes = new Map();
    for (const {held_back_by: cause, held_back_by_node: node} of datacenter.partitions) {
      if (cause.length > (causes.get(node)?.length ?? 0)) causes.set(node, cause);
    }
    for (const cause of causes.values()) troubles.push([`New remote writes are not visible in ${datacenter.name}.`, `Held back by: ${cause}.`]);
  }
  for (const {name, status, error} of model.nodes) {
    if (!status) troubles.push([`${name} is out of reach.`, error]);
    if (status?.clock.distrusted) troubles.push([`${name} distrusts its wall clock,`, 'which is far ahead of the others. It keeps time by its monotonic clock.']);
    const unwell = status?.partitions.filter(p => p.detail) ?? [];
    const others = unwell.length > 1 ? ` (and ${unwell.length - 1} more)` : '';
    if (unwell.length) troubles.push([`${name}, partition ${unwell[0].partition}${others}:`, unwell[0].detail]);
  }
  return troubles;
}
