// Reads the blocks of data that explorer.py wrote, each when it is first needed.

const ARRAY_TYPES = { int8: Int8Array, uint8: Uint8Array, int32: Int32Array, float32: Float32Array };
const blocks = new Map();

function block(name) {
  if (!blocks.has(name)) blocks.set(name, unpack(byId(`block-${name}`).textContent));
  return blocks.get(name);
}

async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let offset = 4 + new DataView(bytes.buffer).getUint32(0, true);
  const { values, arrays } = JSON.parse(new TextDecoder().decode(bytes.subarray(4, offset)));
  for (const [name, type, length] of arrays) {
    const width = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
    const joined = new Uint8Array(length * width);
    for (let plane = 0; plane < width; plane++) {
      for (let i = 0; i < length; i++) joined[i * width + plane] = bytes[offset++];
    }
    values[name] = new ARRAY_TYPES[type](joined.buffer);
  }
  return values;
}

// A method's results with the names of its rows. Its arrays are rows × contrasts, strongest first.
async function loadResults(method) {
  const results = await block(method);
  if (results.features) return results;
  const features = await block(results.catalogue);
  const id = (row) => features.ids[results.entry[row]];
  const symbol = (row) => features.symbols?.[results.entry[row]] ?? "";
  return Object.assign(results, {
    features,
    rowOf: new Map(Array.from(results.entry, (entry, row) => [entry, row])),
    id,
    symbol,
    name: (row) => symbol(row) || id(row),
    length: results.entry.length,
    width: results.titles.length,
  });
}
