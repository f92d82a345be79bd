// Appended to a copy of a report: measures it as the browser laid it out, and leaves the verdict
// as JSON in the title. `FILES` lists images that must decode.
const faults = [];
const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
  Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.4 * Math.min(a.height, b.height);

let panels = 0;
for (const figure of document.querySelectorAll("figure")) {
  figure.querySelectorAll(".panel > svg").forEach((svg, number) => {
    figure.querySelectorAll("label")[number]?.click();
    const shown = [...figure.querySelectorAll(".panel > svg")].filter((other) => other.checkVisibility());
    if (shown.length !== 1 || shown[0] !== svg) faults.push(`${figure.id}: tab ${number} fails`);
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll("text")].filter((text) => text.textContent);
    const boxes = texts.map((text) => text.getBoundingClientRect());
    boxes.forEach((box, i) => {
      const inside = box.left >= frame.left - 1 && box.right <= frame.right + 1 &&
        box.top >= frame.top - 1 && box.bottom <= frame.bottom + 1;
      if (!inside) faults.push(`${figure.id}: "${texts[i].textContent}" is cut off`);
      const other = boxes.findIndex((earlier, j) => j < i && overlap(earlier, box));
      if (other >= 0) faults.push(`${figure.id}: "${texts[i].textContent}" covers "${texts[other].textContent}"`);
    });
    panels += 1;
  });
}
if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");

const images = FILES.map((src) => Object.assign(document.body.appendChild(new Image()), { src }));
addEventListener("load", () => {
  for (const image of images) if (!image.naturalWidth) faults.push(`${image.src} does not decode`);
  document.title = JSON.stringify({ panels, faults });
});
