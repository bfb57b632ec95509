// Draw very many agents as small squares, pixel by pixel. A shape for each would take too long.

const sheet = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
let image = new ImageData(1, 1);

function packed(palette) {
  sheet.canvas.width = palette.length;
  palette.forEach((paint, n) => {
    sheet.fillStyle = paint;
    sheet.fillRect(n, 0, 1, 1);
  });
  return new Uint32Array(sheet.getImageData(0, 0, palette.length, 1).data.buffer);
}

/** `seen` are the projected positions. */
export function drawSpecks(context, seen, size, { places, palette }) {
  const [{ width, height }, ratio] = [context.canvas, devicePixelRatio];
  if (image.width !== width || image.height !== height) image = new ImageData(width, height);
  const [colors, pixels] = [packed(palette), new Uint32Array(image.data.buffer).fill(0)];
  const side = Math.max(Math.round(0.6 * size * ratio), 1);
  for (let n = 0; n < places.length; n++) {
    const left = Math.round(ratio * seen[3 * n] - side / 2);
    const top = Math.round(ratio * seen[3 * n + 1] - side / 2);
    if (!(left >= 0 && top >= 0 && left + side <= width && top + side <= height)) continue;
    for (let row = top; row < top + side; row++) {
      for (let column = left; column < left + side; column++)
        pixels[row * width + column] = colors[places[n]];
    }
  }
  Object.assign(sheet.canvas, { width, height });
  sheet.putImageData(image, 0, 0);
  context.drawImage(sheet.canvas, 0, 0, width / ratio, height / ratio);
}
