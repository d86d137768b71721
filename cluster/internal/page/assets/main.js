// Polls the node that served the page, draws its answers, and sends what the buttons ask for.

import {chainsOf} from './chains.js';
import {chartsOf, record} from './charts.js';
import {byId, draw, h} from './dom.js';
import {plural} from './format.js';
import {linksOf, mapOf} from './map.js';
import {modelOf, troublesOf} from './model.js';
import {nodesOf} from './nodes.js';

const pollMillis = 1000, patienceMillis = 15_000, typingMillis = 200;

// model and key are the last answers. lost is why the node does not answer now.
let model = null, key = null, lost = '';

async function ask(path, query, body) {
  // Unlike the page's own address, its origin never holds a password, which fetch would refuse.
  const reply = await fetch(`${location.origin}/page/${path}?${new URLSearchParams(query)}`,
    {method: body === undefined ? 'GET' : 'POST', body, signal: AbortSignal.timeout(patienceMillis)});
  if (!reply.ok) throw new Error((await reply.text()).trim());
  return reply.status === 204 ? null : reply.json();
}

// newest makes a loader whose answer is dropped if that of a later call has come.
function newest(load, take) {
  let started = 0, taken = 0;
  return async () => {
    const turn = ++started, answer = await load().catch(error => ({error: error.message}));
    if (turn > taken) {
      taken = turn;
      take(answer);
      redraw();
    }
  };
}

const loadCluster = newest(() => ask('cluster'), view => {
  lost = view.error ?? '';
  if (!lost) record(model = modelOf(view));
});
const loadKey = newest(() => ask('key', {key: byId('key').value}), view => { key = view; });
const refresh = () => Promise.all([loadCluster(), loadKey()]);

// act runs changes one at a time, so that each starts from what the last one left.
let acting = Promise.resolve();
function act(change) {
  acting = acting.then(change).then(() => notify(''), error => notify(error.message)).then(() => { refresh(); });
}

function notify(problem) {
  draw(byId('notice'), problem !== '' && [h('p', null, problem), h('button', {onclick: () => notify('')}, 'Dismiss')]);
}

const sendFault = (node, fault) => ask('faults', {node}, JSON.stringify(fault));

// setCut tells both ends. A node takes its whole list of cuts, so that is read afresh.
async function setCut(a, b, cut) {
  const ends = (await ask('cluster')).nodes.filter(node => [a, b].includes(node.datacenter) && node.status?.faults);
  if (!ends.length) throw new Error(`No node of ${a} or ${b} answers and allows faults; start one with --allow-faults.`);
  await Promise.all(ends.map(node => {
    const far = node.datacenter === a ? b : a, others = node.status.faults.cut.filter(name => name !== far);
    return sendFault(node.name, {cut: cut ? [...others, far] : others});
  }));
}

let written = 0;
const actions = {
  redraw,
  inject: (node, fault) => act(() => sendFault(node, fault)),
  setCut: (a, b, cut) => act(() => setCut(a, b, cut)),
  write(datacenter) {
    const query = {key: byId('key').value, datacenter}, value = byId('value').value || String(++written);
    act(() => ask('key', query, value));
  },
};

function verdict() {
  const troubles = lost ? [['This node does not answer, so what is shown is old.', lost]] : troublesOf(model);
  if (troubles.length) return h('ul.banner.bad', null, troubles.map(([what, why]) => h('li', null, h('strong', null, what), ' ', why)));
  const hint = model.may_inject && model.links.length > 0 && ' Try it: cut a link, write on both sides of it, then heal it.';
  return h('p.banner.good', null, h('strong', null, 'Every node serves, and nothing holds the stable time (GST) back.'), hint);
}

function redraw() {
  document.body.classList.toggle('stale', lost !== '');
  if (model || lost) draw(byId('verdict'), verdict());
  if (!model) return;
  document.title = `${model.cluster} · gentlerain`;
  draw(byId('about'), [`cluster ${model.cluster}`, plural(model.nodes.length, 'node'), `seen from ${model.served_by}`, model.user && `user ${model.user}`].filter(Boolean).join(' · '));
  draw(byId('map'), mapOf(model, byId('map').clientWidth));
  draw(byId('links'), linksOf(model, actions));
  draw(byId('charts'), chartsOf(model));
  draw(byId('nodes'), nodesOf(model, actions));
  byId('value-label').hidden = !model.may_write;
  if (!key) return;
  draw(byId('chains'), chainsOf(model, key, actions));
  draw(byId('key-help'), !key.error && `Partition ${key.partition}. `,
    'A data centre shows its own writes at once, and another’s once its GST has passed them. Times are UTC; \\xNN is a byte.');
}

async function poll(load) {
  for (;;) {
    if (!document.hidden) await load();
    await new Promise(resolve => setTimeout(resolve, pollMillis));
  }
}

let typing;
byId('key').addEventListener('input', () => {
  clearTimeout(typing);
  typing = setTimeout(loadKey, typingMillis);
});
byId('key-form').addEventListener('submit', event => event.preventDefault());
addEventListener('resize', redraw);
poll(loadCluster);
poll(loadKey);
