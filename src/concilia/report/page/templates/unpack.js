// Reads what packing.py wrote. An array of several axes has `at(i, j)`: its part under those indices.
async function unpacked(text) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let at = 0; at < letters.length; at++) packed[at] = letters.charCodeAt(at);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const product = (sizes) => sizes.reduce((all, each) => all * each, 1);
  return JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)), (_, value) => {
    if (!value?.array) return value;
    const { array, at, shape } = value;
    const items = new (array === "uint8" ? Uint8Array : Float64Array)(buffer, 4 + length + at, product(shape));
    if (shape.length === 1) return Array.from(items);
    return {
      at(...indices) {
        const first = indices.reduce((offset, index, axis) => offset + index * product(shape.slice(axis + 1)), 0);
        return Array.from(items.subarray(first, first + product(shape.slice(indices.length))));
      },
    };
  });
}
