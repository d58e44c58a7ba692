// Mixture, estimate and truth all run at once on one clock, and all but one are muted.
// So a switch is exact to the sample, which separate <audio> elements cannot promise.

const FADE_SECONDS = 0.005;

/** Loops clips of one length in step, and lets one of them be heard. */
class Deck {
  #context = null;
  #voices = [];
  #seconds = 0;
  #offset = 0;
  #startedAt = 0;
  #request = 0;
  #decoded = new WeakMap();
  #clips = [];
  audible = 1;
  playing = false;

  get position() {
    if (!this.#voices.length) return this.#offset;
    const elapsed = Math.max(this.#context.currentTime - this.#startedAt, 0);
    return (this.#offset + elapsed) % this.#seconds;
  }

  async load(clips, seconds, position) {
    // Decoded audio is large, so only that of the present clips is kept.
    for (const clip of this.#clips) if (!clips.includes(clip)) this.#decoded.delete(clip);
    this.#clips = clips;
    this.#seconds = seconds;
    await this.seek(position);
  }

  async seek(position) {
    this.#halt(position);
    if (this.playing) await this.play();
  }

  async play() {
    this.playing = true;
    this.#halt(this.position);
    this.#context ??= new AudioContext();
    const request = this.#request;
    const buffers = await Promise.all(this.#clips.map((clip) => this.#decode(clip)));
    if (request !== this.#request) return; // The listener has moved on during the decoding.
    this.#voices = buffers.map((buffer, index) => {
      const source = new AudioBufferSourceNode(this.#context, { buffer, loop: true });
      const volume = new GainNode(this.#context, { gain: Number(index === this.audible) });
      source.connect(volume).connect(this.#context.destination);
      return { source, volume };
    });
    // The nodes start one by one, and the clock may tick between them unless given a time ahead.
    this.#startedAt = this.#context.currentTime + 0.03;
    for (const { source } of this.#voices) source.start(this.#startedAt, this.#offset);
  }

  pause() {
    this.playing = false;
    this.#halt(this.position);
  }

  hear(audible) {
    this.audible = audible;
    this.#voices.forEach(({ volume }, index) => {
      volume.gain.setTargetAtTime(Number(index === audible), this.#context.currentTime, FADE_SECONDS);
    });
  }

  #halt(position) {
    for (const { source } of this.#voices) source.stop();
    this.#voices = [];
    this.#offset = position;
    this.#request += 1;
  }

  #decode(clip) {
    if (!this.#decoded.has(clip)) {
      const bytes = Uint8Array.from(atob(clip.opus), (character) => character.charCodeAt(0));
      this.#decoded.set(clip, this.#context.decodeAudioData(bytes.buffer));
    }
    return this.#decoded.get(clip);
  }
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function clockTime(seconds) {
  const tenths = Math.floor(seconds * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

function frequencyTick([hertz, height]) {
  const label = hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`;
  return element("span", { textContent: label, style: `bottom: ${100 * height}%` });
}

function setUpPlayer(excerpts) {
  const [play, menu, tabs, clock, slider, problem] = [
    "play", "track", "sources", "clock", "position", "problem",
  ].map((id) => document.getElementById(id));
  const lanes = [...document.querySelectorAll(".lane")];
  const deck = new Deck();
  let excerpt;
  let frame;

  function draw() {
    const position = deck.position;
    play.textContent = deck.playing ? "Pause" : "Play";
    clock.textContent = clockTime(excerpt.start + position);
    slider.value = position;
    lanes.forEach((lane, index) => {
      lane.style.setProperty("--position", `${(100 * position) / excerpt.seconds}%`);
      lane.querySelector("button").ariaPressed = index === deck.audible;
    });
    cancelAnimationFrame(frame);
    if (deck.playing) frame = requestAnimationFrame(draw);
  }

  function follow(action) {
    draw();
    action?.catch((error) => {
      problem.textContent = `This browser cannot play the Opus audio: ${error.message}`;
      problem.hidden = false;
      follow(deck.pause());
    });
  }

  function show(sourceIndex, position) {
    excerpt = excerpts[menu.selectedIndex];
    const source = excerpt.sources[sourceIndex];
    const clips = [excerpt.mixture, source.estimate, source.truth];
    lanes.forEach((lane, index) => {
      const image = lane.querySelector("img");
      image.src = `data:image/jpeg;base64,${clips[index].jpeg}`;
      image.parentElement.replaceChildren(image, ...excerpt.ticks.map(frequencyTick));
    });
    excerpts.forEach(({ track, sources }, index) => {
      const { sdr } = sources[sourceIndex];
      menu.options[index].textContent = sdr === "-" ? track : `${track} (${sdr} dB)`;
    });
    [...tabs.children].forEach((tab, index) => (tab.ariaPressed = index === sourceIndex));
    menu.onchange = () => show(sourceIndex, 0);
    slider.max = excerpt.seconds;
    follow(deck.load(clips, excerpt.seconds, position));
  }

  menu.append(...excerpts.map(() => element("option")));
  excerpts[0].sources.forEach(({ name }, index) => {
    tabs.append(element("button", { textContent: name, onclick: () => show(index, deck.position) }));
  });
  lanes.forEach((lane, index) => {
    lane.querySelector("button").onclick = () => follow(deck.hear(index));
    lane.querySelector(".plot").onclick = ({ clientX, currentTarget }) => {
      const { left, width } = currentTarget.getBoundingClientRect();
      deck.pause();
      deck.hear(index);
      deck.seek((excerpt.seconds * Math.max(clientX - left, 0)) / width);
      follow(deck.play());
    };
  });
  play.onclick = () => follow(deck.playing ? deck.pause() : deck.play());
  slider.oninput = () => follow(deck.seek(slider.valueAsNumber));
  document.addEventListener("keydown", (event) => {
    const index = ["1", "2", "3"].indexOf(event.key);
    if (index < 0 || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault(); // Or the menu would jump to a track that starts with this digit.
    follow(deck.hear(index));
  });
  menu.selectedIndex = excerpts.length >> 1; // A typical track, since the best would flatter.
  show(0, 0);
}

const stored = document.getElementById("excerpts");
if (stored) setUpPlayer(JSON.parse(stored.textContent));
