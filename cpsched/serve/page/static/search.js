// One search for a plan, which can be followed and stopped.

import { ask } from "./server.js";

const NEWS_EVERY = 250; // milliseconds

export class Search {
  #ticket = crypto.getRandomValues(new Uint32Array(4)).join("-");
  #leaving = new AbortController();
  #news = {};
  #isOver = false;
  isStopped = false;

  /** The outcome, or null if it was stopped while it waited for its turn. */
  async run(request, onNews) {
    this.#follow(onNews);
    try {
      return await ask(`page/plan?ticket=${this.#ticket}`, request, this.#leaving.signal);
    } catch (error) {
      if (this.#leaving.signal.aborted) return null;
      throw error;
    } finally {
      this.#isOver = true;
    }
  }

  stop() {
    this.isStopped = true;
    if (this.#news.waiting) this.#leaving.abort();
  }

  /** A stop is repeated, since it may overtake a large request. */
  async #follow(onNews) {
    while (!this.#isOver) {
      await new Promise((resolve) => setTimeout(resolve, NEWS_EVERY));
      try {
        if (this.isStopped) await ask(`page/stop?ticket=${this.#ticket}`, {});
        this.#news = await ask(`page/news?ticket=${this.#ticket}`);
      } catch {
        continue; // The search's own request reports a server that is gone.
      }
      if (!this.#isOver) onNews(this.#news);
    }
  }
}
