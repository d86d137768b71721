// One key's versions, in a column for each data centre.

import {h} from './dom.js';
import {bytes, timeOfDay} from './format.js';

const maxShown = 6;

// newestFirst is the store's order: by time, and then by data centre.
const newestFirst = (a, b) => Number(BigInt(b.time) - BigInt(a.time)) || (a.origin < b.origin) - (a.origin > b.origin);
const idOf = version => `${version.time} ${version.origin}`;

export function chainsOf(model, key, actions) {
  if (key.error) return h('p.problem', null, key.error);
  const all = [...new Map(key.chains.flatMap(chain => chain.versions).map(v => [idOf(v), v])).values()].sort(newestFirst);
  return model.datacenters.map(({name, colour}) => {
    const chain = key.chains.find(c => c.datacenter === name);
    return chain && h('section.chain', {class: colour, 'aria-label': name},
      h('div.heading', null, h('h3.tint', null, name),
        model.may_write && h('button', {'aria-label': `Write in ${name}`, onclick: () => actions.write(name)}, 'Write')),
      chain.error ? h('p.problem', null, chain.error) : versionsOf(model, chain, all));
  });
}

function versionsOf(model, chain, all) {
  const own = new Set(chain.versions.map(idOf));
  // Other versions that are missing here were collected, or are older than those sent.
  const awaited = version => version.origin !== chain.datacenter && BigInt(version.time) > BigInt(chain.stable_time);
  const relevant = all.filter(version => own.has(idOf(version)) || awaited(version));
  const current = relevant.find(version => own.has(idOf(version)));
  // However many are on their way, the one that a read returns stays in sight.
  const shown = relevant.slice(0, maxShown);
  if (current && !shown.includes(current)) shown[maxShown - 1] = current;
  return [
    h('p.quiet', null, `GST ${timeOfDay(chain.stable_time)}`),
    h('ol', null, shown.map(version => versionOf(model, version, version === current ? 'current' : own.has(idOf(version)) ? 'older' : 'awaited'))),
    !current && h('p.quiet', null, 'No value here.'),
    (chain.more || shown.length < relevant.length) && h('p.quiet', null, 'and more'),
  ];
}

const roles = {current: 'a read returns this', older: 'overwritten', awaited: 'not visible here yet'};

function versionOf(model, version, role) {
  const remark = version.deleted ? 'deleted' : version.bytes === 0 ? 'empty' : version.clipped && `… ${bytes(version.bytes)} in all`;
  return h('li.version', {class: `${role} ${model.colourOf(version.origin)}`},
    h('div', null, h('bdi.value', null, version.value), remark && h('em.quiet', null, remark)),
    h('div.quiet', null, h('span.tint', null, version.origin), ' ', timeOfDay(version.time)),
    h('div.role', null, roles[role]));
}
