// Drafts of the work, in this browser's IndexedDB: one for each opening of a page, with the tables agreed to.
const DRAFT_DAYS = 14;
const MOST_DRAFTS = 20;
const LAST_DRAFT = "surveyalloc-draft";

const outcome = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = () => reject(request.error);
  });

// A draft belongs to the page that writes it or has it on offer. No other page may offer it, or delete it.
const CLAIMS = "surveyalloc-claims";
const ANSWER_MS = 700;

// Locks go with a tab however it ends, but browsers have them only on https and on loopback.
function claim(id, signal) {
  const released = new Promise((release) => signal.addEventListener("abort", release));
  if (navigator.locks) return void navigator.locks.request(`${CLAIMS} ${id}`, { mode: "shared" }, () => released);
  const channel = new BroadcastChannel(CLAIMS);
  channel.onmessage = ({ data }) => data === null && channel.postMessage(id);
  released.then(() => channel.close());
}

async function claimed() {
  if (navigator.locks) return (await navigator.locks.query()).held.map(({ name }) => name.slice(CLAIMS.length + 1));
  const [channel, ids] = [new BroadcastChannel(CLAIMS), []];
  channel.onmessage = ({ data }) => ids.push(data);
  channel.postMessage(null);
  await pause(ANSWER_MS);
  channel.close();
  return ids;
}

class Drafts {
  static async open() {
    const request = indexedDB.open("surveyalloc", 1);
    request.onupgradeneeded = () => {
      request.result.createObjectStore("drafts", { keyPath: "id" });
      request.result.createObjectStore("tables");
    };
    return Object.assign(new Drafts(), { database: await outcome(request) });
  }

  read(store) {
    return this.database.transaction(store).objectStore(store);
  }

  change(store, how) {
    const transaction = this.database.transaction(store, "readwrite");
    how(transaction.objectStore(store));
    return outcome(transaction);
  }

  async tablesOf(id) {
    const keys = await outcome(this.read("tables").getAllKeys(IDBKeyRange.bound([id], [id, []])));
    return keys.map(([, key]) => key);
  }

  // Gives the keys of those that are wanted but not here.
  async keepOnly(id, wanted) {
    const held = await this.tablesOf(id);
    const unwanted = held.filter((key) => !wanted.includes(key));
    await this.change("tables", (tables) => unwanted.forEach((key) => tables.delete([id, key])));
    return wanted.filter((key) => !held.includes(key));
  }

  async forget(id) {
    await this.keepOnly(id, []);
    await this.change("drafts", (drafts) => drafts.delete(id));
  }

  // Those that no page claims, newest first. Old ones go.
  async free() {
    const taken = await claimed();
    const all = await outcome(this.read("drafts").getAll());
    const drafts = all.filter((draft) => !taken.includes(draft.id)).sort((a, b) => b.time - a.time);
    const isOld = (draft, rank) => rank >= MOST_DRAFTS || Date.now() - draft.time > DRAFT_DAYS * 864e5;
    for (const draft of drafts.filter(isOld)) await this.forget(draft.id);
    return drafts.filter((draft, rank) => !isOld(draft, rank));
  }
}

// For as long as the page is on show, and has a kernel.
function claimDrafts(model, signal) {
  const life = new AbortController();
  signal.addEventListener("abort", () => life.abort());
  onKernelEnd(model, signal, () => life.abort());
  const claimOffered = () => !life.signal.aborted && claim(model.get("offered"), life.signal);
  if (!life.signal.aborted) claim(model.get("own_id"), life.signal);
  if (model.get("offered")) claimOffered();
  model.on("change:offered", claimOffered);
}

// The handlers of the kernel's messages about drafts.
function keepDrafts(model, listening) {
  const id = model.get("own_id");
  // Voilà does not tell a kernel which notebook it runs, so our template tells the page.
  const scope = `${model.get("scope")} ${document.body.dataset.notebook ?? ""}`;
  const lastDraft = `${LAST_DRAFT} ${scope}`;
  const database = Drafts.open();
  let wanted = [];
  let superseded = null;

  // One step at a time, so that a table cannot arrive after the agreement to keep it was withdrawn.
  let last = listening;
  const inTurn = (step) => (...given) => {
    last = last.then(async () => step(await database, ...given)).catch(() => model.send({ kind: "draft-failed" }));
  };

  inTurn(async (drafts) => {
    const earlier = (await drafts.free()).filter((draft) => draft.scope === scope && draft.id !== id);
    // After a reload, this tab's own work comes before that of other tabs.
    const draft = earlier.find((other) => other.id === sessionStorage.getItem(lastDraft)) ?? earlier[0];
    const when = draft && new Date(draft.time).toLocaleString("en-GB", { dateStyle: "long", timeStyle: "short" });
    const offer = draft && { id: draft.id, text: draft.text, when, tables: await drafts.tablesOf(draft.id) };
    model.send({ kind: "drafts-open", ...offer });
  })();

  // A restored draft goes only once the new one can stand in for it.
  async function retire(drafts) {
    if (superseded && !(await drafts.keepOnly(id, wanted)).length) await drafts.forget(superseded);
  }

  return {
    draft: inTurn(async (drafts, { text, tables }) => {
      wanted = tables;
      const keys = await drafts.keepOnly(id, wanted);
      await drafts.change("drafts", (store) => store.put({ id, scope, text, time: Date.now() }));
      sessionStorage.setItem(lastDraft, id);
      if (keys.length) model.send({ kind: "tables-wanted", keys });
      await retire(drafts);
    }),
    table: inTurn(async (drafts, { key }, blob) => {
      if (wanted.includes(key)) await drafts.change("tables", (tables) => tables.put(blob, [id, key]));
      await retire(drafts);
    }),
    recall: inTurn(async (drafts, { id: other, key }) => {
      const blob = await outcome(drafts.read("tables").get([other, key]));
      sendBytes(model, { kind: "table", key }, await blob.arrayBuffer());
    }),
    superseded: inTurn((drafts, message) => void (superseded = message.id)),
    forget: inTurn((drafts, message) => drafts.forget(message.id)),
  };
}
