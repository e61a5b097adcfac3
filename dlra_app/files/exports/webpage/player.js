// Without this script, the file shows the end of the race.
const FRAME_MS = 100;
const { times, lanes } = JSON.parse(document.getElementById("race").textContent);
const player = document.querySelector(".player");
const [button, timeline, clock, field] = player.children;
const figures = document.querySelectorAll("figure");
const last = times.length - 1;
let timer = null;

function show(shot) {
  const t = times[shot];
  timeline.value = shot;
  clock.textContent = `t = ${Number(t.toPrecision(3))}`;
  timeline.setAttribute("aria-valuetext", clock.textContent);
  lanes.forEach(({ pictures, captions }, index) => {
    figures[index].querySelector("img").src = pictures[field.selectedIndex][shot];
    figures[index].querySelector(".caption").textContent = captions[field.selectedIndex][shot];
  });
  document.querySelectorAll(".scale").forEach((scale, index) => (scale.hidden = index !== field.selectedIndex));
  for (const area of document.querySelectorAll(".area")) {
    const [start, end] = [Number(area.dataset.start), Number(area.dataset.end)];
    area.firstChild.hidden = shot === last; // it veils what is still to come
    area.firstChild.style.left = `${(100 * Math.max(t - start, 0)) / (end - start)}%`;
  }
}

function pause() {
  clearInterval(timer);
  timer = null;
  button.textContent = "Play";
}

function play() {
  if (timeline.valueAsNumber === last) show(0);
  button.textContent = "Pause";
  timer = setInterval(() => {
    show(Math.min(timeline.valueAsNumber + 1, last));
    if (timeline.valueAsNumber === last) pause();
  }, FRAME_MS);
}

button.addEventListener("click", () => (timer ? pause() : play()));
timeline.addEventListener("input", () => {
  pause();
  show(timeline.valueAsNumber);
});
field.addEventListener("change", () => show(timeline.valueAsNumber));
player.hidden = false;
show(last);
if (!matchMedia("(prefers-reduced-motion: reduce)").matches) play();
