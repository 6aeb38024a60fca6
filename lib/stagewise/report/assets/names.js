// From what a reader typed or pasted to features.

const MOST_NAMED = 30;

// Case and Ensembl's versions do not count.
const keyOf = (name) => name.trim().toLowerCase().replace(/^(ens[a-z]*\d+)\.\d+$/, "$1");

// Each name's entries. A feature answers to its ID, its symbol, and each name in a cell such as "A /// B".
function indexOf(catalogue) {
  if (catalogue.index) return catalogue.index;
  catalogue.index = new Map();
  catalogue.ids.forEach((id, entry) => {
    const cells = [id, catalogue.symbols?.[entry] ?? ""];
    const names = cells.flatMap((cell) => (/\/\/\/|;/.test(cell) ? [cell, ...cell.split(/\/\/\/|;/)] : [cell]));
    for (const key of new Set(names.map(keyOf))) {
      if (key) catalogue.index.get(key)?.push(entry) ?? catalogue.index.set(key, [entry]);
    }
  });
  return catalogue.index;
}

// The names in a text, whatever parts or quotes them. A name that `isKnown` is never cut or trimmed.
function namesIn(text, isKnown) {
  const bare = (name) => (isKnown(name) ? name.trim() : name.replace(/^[\s"'`“”‘’«»([{]+|[\s"'`“”‘’«»)\]}.]+$/g, ""));
  if (isKnown(bare(text))) return [bare(text)];
  const pieces = text.replace(/^\s*c\(/, "").match(/"[^"]+"|[^,;|\t\r\n"]+/g) ?? [];
  const names = pieces.map(bare).flatMap((piece) => {
    const words = piece.split(/[\s,;|]+|\/\/\//).map(bare);
    // Unknown words stay together among commas, since they may be one name.
    return isKnown(piece) || (pieces.length > 1 && !words.some(isKnown)) ? [piece] : words;
  });
  return [...new Map(names.filter(Boolean).map((name) => [keyOf(name), name])).values()];
}

// What a search finds: for each of its names, the entries that bear it; and for a single name, also
// those that contain it. Null for an empty search.
function lookUp(features, absent, text) {
  if (!text.trim()) return null;
  const index = indexOf(features);
  const names = namesIn(text, (name) => index.has(keyOf(name)) || indexOf(absent).has(keyOf(name)));
  const entries = names.map((name) => index.get(keyOf(name)) ?? []);
  const exact = new Set(entries.flat());
  const partial = new Set();
  if (names.length === 1 || !exact.size) {
    const part = keyOf(names.length === 1 ? names[0] : text);
    for (const [key, own] of index) if (key.includes(part)) own.forEach((entry) => partial.add(entry));
  }
  return { names, entries, exact, partial };
}

// A sentence for each reason why a searched name has no row. `shown` and `held` are sets of entries.
function whyNotShown({ names, entries, partial }, absent, shown, held) {
  const byReason = new Map();
  names.forEach((name, at) => {
    const gone = indexOf(absent).get(keyOf(name));
    const own = entries[at].length || gone ? entries[at] : [...partial];
    if (own.some((entry) => shown.has(entry))) return;
    let reason = absent.isWhole ? "unknown: not an ID or a symbol of this study" : "unknown, or not held by this page";
    if (own.some((entry) => held.has(entry))) reason = "hidden by a filter";
    else if (own.length) reason = "left out of this method's table to keep the page small";
    else if (gone) reason = absent.reasons[absent.reason[gone[0]]];
    byReason.get(reason)?.push(name) ?? byReason.set(reason, [name]);
  });
  return [...byReason].map(([reason, own]) => {
    const more = own.length > MOST_NAMED ? ` and ${wholeNumber(own.length - MOST_NAMED)} more` : "";
    return `${reason[0].toUpperCase()}${reason.slice(1)} (${wholeNumber(own.length)}): ${own.slice(0, MOST_NAMED).join(", ")}${more}.`;
  });
}
