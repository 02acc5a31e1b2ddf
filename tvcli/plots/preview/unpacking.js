// Reads the arrays that packing.py wrote.

const MISSING = -(2 ** 31);

async function inflated(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// The first bytes of all the numbers come first, then the second bytes, and so on.
async function interleaved(text, count, width) {
  const planes = await inflated(text);
  const bytes = new Uint8Array(count * width);
  for (let plane = 0; plane * count < planes.length; plane++) {
    for (let i = 0; i < count; i++) bytes[i * width + plane] = planes[plane * count + i];
  }
  return bytes.buffer;
}

async function unpackedFloats(text, count) {
  return new Float64Array(await interleaved(text, count, 8));
}

// In the data's units, with NaN for a missing sample.
async function unpackedValues(text, count, { origin, quantum }) {
  const folded = new Uint32Array(await interleaved(text, count, 4));
  const values = new Float64Array(count);
  for (let i = 0, level = 0; i < count; i++) {
    level = (level + ((folded[i] >>> 1) ^ -(folded[i] & 1))) | 0;
    values[i] = level === MISSING ? NaN : origin + level * quantum;
  }
  return values;
}
