const DRAWN_STYLES = [
  "fill", "fill-opacity", "stroke", "stroke-width", "stroke-dasharray", "stroke-opacity", "opacity",
  "font-family", "font-size", "font-weight", "text-anchor", "visibility", "display",
];

async function svgAsImage(svg) {
  const copy = svg.cloneNode(true);
  const copies = copy.querySelectorAll("*");
  svg.querySelectorAll("*").forEach((node, position) => {
    const style = getComputedStyle(node);
    for (const name of DRAWN_STYLES) copies[position].style.setProperty(name, style.getPropertyValue(name));
  });
  const { width, height } = svg.getBoundingClientRect();
  copy.setAttribute("width", width);
  copy.setAttribute("height", height);
  const image = new Image();
  image.src = "data:image/svg+xml," + encodeURIComponent(new XMLSerializer().serializeToString(copy));
  await image.decode();
  return image;
}

// A PNG of a chart with its title and legend, which are HTML and so absent from bqplot's own export.
async function chartImage(card) {
  const frame = card.getBoundingClientRect();
  const canvas = Object.assign(document.createElement("canvas"), { width: 2 * frame.width, height: 2 * frame.height });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  pen.fillStyle = "white";
  pen.fillRect(0, 0, frame.width, frame.height);
  pen.textBaseline = "middle";
  for (const svg of card.querySelectorAll(".bqplot svg")) {
    const place = svg.getBoundingClientRect();
    if (place.width) pen.drawImage(await svgAsImage(svg), place.left - frame.left, place.top - frame.top);
  }
  for (const text of card.querySelectorAll("h3, .sa-legend i, .sa-legend span")) {
    const place = text.getBoundingClientRect();
    const style = getComputedStyle(text);
    pen.font = `${style.fontWeight} ${style.fontSize} ${style.fontFamily}`;
    pen.fillStyle = style.color;
    pen.fillText(text.textContent, place.left - frame.left, place.top - frame.top + place.height / 2, place.width);
  }
  const name = card.querySelector("h3").textContent.replace(/[^\p{L}\p{N}]+/gu, "-").toLowerCase();
  return [await new Promise((resolve) => canvas.toBlob(resolve)), `${name}.png`];
}
