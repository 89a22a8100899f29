// An archive as the page sees it: jobs that take turns in a worker.
//
// The worker cannot listen while it decodes, so cancelling ends it. The next job starts another, and
// opens the archive again.

import type { Answer, Cause, Keys, Listing, News, Order, Report, Request } from "./messages.ts";

/** Why a job has not run to its end. */
export class Failure extends Error {
  override readonly cause: Cause | "cancelled";

  constructor(cause: Cause | "cancelled", message: string) {
    super(message);
    this.cause = cause;
  }
}

/** What a job that has run to its end gives. */
export interface Outcome {
  report: Report;
  output: Blob;
}

export interface Job {
  /** What the user is told while it runs, such as "Saving a.txt". */
  doing: string;
  /** The number of the snapshot whose entries the request means. */
  snapshot: number;
  request: Request;
  /** Asked when the job's turn comes. If it is not wanted any more, it counts as cancelled. */
  isWanted?: () => boolean;
}

/** What shows a running job. */
export interface Watcher {
  begin(doing: string, cancel: () => void): void;
  advance(share: number): void;
  end(): void;
}

const workerUrl = URL.createObjectURL(new Blob([WORKER_SOURCE], { type: "text/javascript" }));

export class Reader {
  #archive: Blob;
  #watcher: Watcher;
  #keys: Keys = {};
  #worker?: Worker;
  /** The snapshot that the worker has open. */
  #shown?: number;
  #queue: Promise<unknown> = Promise.resolve();
  #cancellations = 0;
  #reject?: (failure: Failure) => void;

  constructor(archive: Blob, watcher: Watcher) {
    this.#archive = archive;
    this.#watcher = watcher;
  }

  /** Opens the archive with these `keys`, and lists its newest snapshot. */
  open(keys: Keys): Promise<Listing> {
    return this.#inTurn("Opening", undefined, () => {
      this.#keys = keys;
      this.#shown = undefined;
      return this.#list();
    });
  }

  /** Lists the snapshot with this number. */
  show(snapshot: number): Promise<Listing> {
    return this.#inTurn(`Opening snapshot ${snapshot}`, undefined, () => this.#list(snapshot));
  }

  run({ doing, snapshot, request, isWanted }: Job): Promise<Outcome> {
    return this.#inTurn(doing, isWanted, async () => {
      if (this.#shown !== snapshot) await this.#list(snapshot);
      const { answer, output } = await this.#ask(request);
      if (!("report" in answer)) throw new Error("the worker has sent no report");
      return { report: answer.report, output };
    });
  }

  /** Stops the job that runs and those that wait, and frees the worker's memory. */
  cancel(): void {
    this.#cancellations += 1;
    this.#stop(new Failure("cancelled", "cancelled"));
  }

  #stop(failure: Failure): void {
    this.#worker?.terminate();
    this.#worker = this.#shown = undefined;
    this.#reject?.(failure);
  }

  #inTurn<T>(doing: string, isWanted: Job["isWanted"], work: () => Promise<T>): Promise<T> {
    const cancellations = this.#cancellations;
    const result = this.#queue.then(() => {
      if (cancellations !== this.#cancellations || isWanted?.() === false) {
        throw new Failure("cancelled", "cancelled");
      }
      this.#watcher.begin(doing, () => this.cancel());
      return work().finally(() => this.#watcher.end());
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  async #list(snapshot?: number): Promise<Listing> {
    const { answer } = await this.#ask(
      this.#shown === undefined || snapshot === undefined
        ? { open: { ...this.#keys, size: this.#archive.size, snapshot } }
        : { show: { snapshot } },
    );
    if (!("listing" in answer)) throw new Error("the worker has sent no listing");
    this.#shown = answer.listing.shown;
    return answer.listing;
  }

  #ask(request: Request): Promise<{ answer: Answer; output: Blob }> {
    this.#worker ??= new Worker(workerUrl);
    const worker = this.#worker;
    return new Promise((resolve, reject) => {
      this.#reject = reject;
      worker.onerror = () => this.#stop(new Failure("other", "this browser cannot run the reader"));
      worker.onmessage = ({ data }: MessageEvent<News>) => {
        if ("share" in data) return this.#watcher.advance(data.share);
        if ("crash" in data) return this.#stop(new Failure("other", data.crash));
        const answer: Answer = JSON.parse(data.reply.json);
        if ("failure" in answer) reject(new Failure(answer.failure.cause, answer.failure.message));
        else resolve({ answer, output: data.reply.output });
      };
      worker.postMessage({ archive: this.#archive, request } satisfies Order);
    });
  }
}
