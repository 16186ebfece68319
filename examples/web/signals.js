// Reaching someone whose eyes and hands are busy: sound, speech, vibration, and a screen that stays on.

/** Hertz. */
const TUNES = { mistake: [880, 660, 880], caution: [520], correct: [660, 990] };

/** @type {AudioContext | undefined} */
let audio;

export const hasSound = () => localStorage.getItem("estanet-sound") !== "off";

export function toggleSound() {
  localStorage.setItem("estanet-sound", hasSound() ? "off" : "on");
  globalThis.speechSynthesis?.cancel();
  wakeSound();
  announce("correct");
}

/** A browser plays nothing unless this is first called from a tap. */
export function wakeSound() {
  audio ??= new AudioContext();
  audio.resume();
  globalThis.speechSynthesis?.getVoices(); // starts loading them
}

/**
 * @param {keyof typeof TUNES} tone
 * @param {string} [words]
 */
export function announce(tone, words) {
  if (tone === "mistake") navigator.vibrate?.([200, 100, 200]);
  if (!audio || !hasSound()) return;
  for (const [n, frequency] of TUNES[tone].entries()) {
    const note = new OscillatorNode(audio, { type: "triangle", frequency });
    note.connect(new GainNode(audio, { gain: 0.6 })).connect(audio.destination);
    note.start(audio.currentTime + 0.18 * n);
    note.stop(audio.currentTime + 0.18 * n + 0.14);
  }
  // Other voices would send the words to a server.
  const voices = globalThis.speechSynthesis?.getVoices() ?? [];
  const voice = voices.find((each) => each.localService && each.lang.startsWith("en"));
  if (words && voice)
    speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(words), { voice }));
}

/**
 * Keeps the screen on until the signal. A browser lets go whenever the tab is hidden.
 * @param {AbortSignal} signal
 * @param {() => void} refused
 */
export function stayAwake(signal, refused) {
  const hold = async () => {
    if (document.hidden) return;
    try {
      const lock = await navigator.wakeLock.request("screen");
      if (signal.aborted) lock.release();
      else signal.addEventListener("abort", () => lock.release());
    } catch {
      refused();
    }
  };
  document.addEventListener("visibilitychange", hold, { signal });
  hold();
}
