import { writeFileSync } from 'node:fs';

const [LABELS, BARS, ROW] = [230, 400, 26];

/** Bars of how many times faster than Manila each piece of work is, as SVG. */
export function drawChart(file: string, ratios: [work: string, times: number][]) {
  const scale = BARS / Math.max(...ratios.map(([, times]) => times));
  const rows = ratios.map(([work, times], index) => {
    const [top, width] = [ROW * (index + 1.5), Math.round(times * scale)];
    return `<text x="${LABELS - 8}" y="${top + 14}" text-anchor="end">${work}</text>
<rect x="${LABELS}" y="${top}" width="${width}" height="19" fill="#2b6cb0"/>
<text x="${LABELS + width + 6}" y="${top + 14}">${times}×</text>`;
  });
  writeFileSync(
    file,
    `<svg xmlns="http://www.w3.org/2000/svg" width="${LABELS + BARS + 60}" height="${ROW * (ratios.length + 2)}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/>
<text x="${LABELS}" y="24" font-weight="bold">Times faster than Manila</text>
${rows.join('\n')}
</svg>
`,
  );
}
