const WIDTH = 720;
const LABEL_WIDTH = 230;
const VALUE_WIDTH = 70;
const ROW = 22;

/** Horizontal bars as SVG: `panels` is `[{ title, rates: [{ name, rate, isOurs }] }]`. */
export function chart(panels, footer) {
  const parts = [];
  let y = 8;
  for (const { title, rates } of panels) {
    parts.push(`<text x="12" y="${(y += ROW)}" font-weight="600">${title}</text>`);
    const best = Math.max(...rates.map(({ rate }) => rate));
    y += 6;
    for (const { name, rate, isOurs } of rates.toSorted((a, b) => b.rate - a.rate)) {
      const length = Math.round(((WIDTH - LABEL_WIDTH - VALUE_WIDTH) * rate) / best);
      y += ROW;
      parts.push(
        `<text x="${LABEL_WIDTH - 8}" y="${y - 3}" text-anchor="end">${name.replaceAll('`', '')}</text>`,
        `<rect x="${LABEL_WIDTH}" y="${y - 16}" width="${length}" height="16" rx="2" fill="${isOurs ? '#1a7f37' : '#8c959f'}"/>`,
        `<text x="${LABEL_WIDTH + length + 6}" y="${y - 3}">${Math.round(rate).toLocaleString('en')}</text>`,
      );
    }
    y += 12;
  }
  parts.push(`<text x="12" y="${(y += 14)}" font-size="11" fill="#59636e">${footer}</text>`);
  const size = `width="${WIDTH}" height="${y + 12}"`;
  const open = `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1f2328">`;
  return [open, `<rect ${size} fill="#fff"/>`, ...parts, '</svg>\n'].join('\n');
}
