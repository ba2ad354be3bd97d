// A chart as a file. Its title, legend and caption are HTML on the page, and so are drawn anew here.

const SVG = "http://www.w3.org/2000/svg";
const SLIDE = { width: 1920, height: 1080 };
const IMAGE_MARGIN = 16;
const DRAWN_STYLES = [
  "fill", "fill-opacity", "stroke", "stroke-width", "stroke-dasharray", "stroke-opacity", "opacity",
  "font-family", "font-size", "font-weight", "text-anchor", "dominant-baseline", "visibility", "display",
];

function svgElement(name, attributes, text = "") {
  const element = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// With the looks that the style sheets give it written in.
function styledCopy(svg) {
  const copy = svg.cloneNode(true);
  const copies = copy.querySelectorAll("*");
  svg.querySelectorAll("*").forEach((node, position) => {
    const style = getComputedStyle(node);
    for (const name of DRAWN_STYLES) copies[position].style.setProperty(name, style.getPropertyValue(name));
  });
  copy.removeAttribute("style");
  return copy;
}

// Sets words in lines of at most `width`, and gives the height that they took. A word is [text, colour].
function setWords(image, words, top, width, size, weight, font) {
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `${weight} ${size}px ${font}`;
  const lineHeight = 1.45 * size;
  let [line, left, lines] = [null, 0, 0];
  for (const [text, fill] of words) {
    const length = pen.measureText(text).width;
    if (!line || left + length > width) {
      const place = { x: IMAGE_MARGIN, y: top + lines++ * lineHeight + size };
      line = svgElement("text", { ...place, "font-size": size, "font-weight": weight, "font-family": font });
      image.append(line);
      left = 0;
    }
    line.append(svgElement("tspan", { fill }, text));
    left += length;
  }
  return lines * lineHeight;
}

function wordsOf(node) {
  return node ? node.textContent.split(/(?<= )/).map((word) => [word, getComputedStyle(node).color]) : [];
}

function legendOf(card) {
  return [...card.querySelectorAll(".sa-legend li")].flatMap((entry) => [
    [`${entry.querySelector("i").textContent}\u00a0`, getComputedStyle(entry.querySelector("i")).color],
    [`${entry.title}\u2003`, getComputedStyle(entry).color],
  ]);
}

function chartDrawing(card) {
  const { fontFamily, backgroundColor } = getComputedStyle(card.closest(".sa-app"));
  const layers = [...card.querySelectorAll("svg:not(svg svg)")].filter((svg) => svg.getBoundingClientRect().width);
  const frame = layers[0].getBoundingClientRect();
  const image = svgElement("svg", {});
  image.append(svgElement("rect", { width: "100%", height: "100%", fill: backgroundColor }));
  let top = IMAGE_MARGIN;
  top += setWords(image, wordsOf(card.querySelector("h3")), top, frame.width, 20, 600, fontFamily);
  top += setWords(image, legendOf(card), top, frame.width, 13, 400, fontFamily);
  for (const layer of layers) {
    const { left, top: from, width, height } = layer.getBoundingClientRect();
    const copy = styledCopy(layer);
    const place = { x: IMAGE_MARGIN + left - frame.left, y: top + from - frame.top, width, height };
    for (const [key, value] of Object.entries(place)) copy.setAttribute(key, value);
    image.append(copy);
  }
  top += frame.height + 4;
  top += setWords(image, wordsOf(card.querySelector(".sa-caption p")), top, frame.width, 12, 400, fontFamily);
  const [width, height] = [Math.ceil(frame.width + 2 * IMAGE_MARGIN), Math.ceil(top + IMAGE_MARGIN)];
  for (const [key, value] of Object.entries({ width, height, viewBox: `0 0 ${width} ${height}` })) image.setAttribute(key, value);
  return { text: new XMLSerializer().serializeToString(image), width, height, backgroundColor };
}

async function onSlide({ text, width, height, backgroundColor }) {
  const image = new Image();
  image.src = "data:image/svg+xml," + encodeURIComponent(text);
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), SLIDE);
  const pen = canvas.getContext("2d");
  pen.fillStyle = backgroundColor;
  pen.fillRect(0, 0, SLIDE.width, SLIDE.height);
  const scale = Math.min(SLIDE.width / width, SLIDE.height / height);
  pen.drawImage(image, (SLIDE.width - scale * width) / 2, (SLIDE.height - scale * height) / 2, scale * width, scale * height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

async function chartImage(card, format) {
  const drawing = chartDrawing(card);
  const name = (card.querySelector("h3")?.textContent ?? "chart").replace(/[^\p{L}\p{N}]+/gu, "-").toLowerCase();
  const blob = format === "svg" ? new Blob([drawing.text], { type: "image/svg+xml" }) : await onSlide(drawing);
  return [blob, `${name}.${format}`];
}

// One listener serves the document: a lesson's pictures are outputs without a bridge of their own.
function saveChartsOnClick(signal) {
  const save = async (event) => {
    const choice = event.target.closest?.(".sa-save-image [data-format]");
    if (!choice || event.defaultPrevented) return;
    event.preventDefault();
    choice.closest("details").open = false;
    saveBlob(...(await chartImage(choice.closest(".sa-card"), choice.dataset.format)));
  };
  document.addEventListener("click", save, { signal });
}
