// The page's end of the websocket. It keeps the latest on each topic, and sends commands.

class Connection {
  // `changed` gets the Set of topics with news, at most once for each frame that is drawn.
  constructor(changed) {
    this.latest = { faults: [], agents: {}, status: { status: "connecting" } };
    this.open = false;
    this.closed = false;
    this.waiting = new Map(); // The commands without a reply so far, by id.
    this.refusal = "";
    this.count = 0;
    this.news = new Set();
    this.changed = changed;

    const scheme = location.protocol === "https:" ? "wss" : "ws";
    this.socket = new WebSocket(`${scheme}://${location.host}/feed${location.search}`);
    this.socket.onmessage = ({ data }) => {
      const { reply, ...topics } = JSON.parse(data);
      this.open = true;
      Object.assign(this.latest, topics);
      if (reply) {
        this.waiting.delete(reply.id);
        this.refusal = reply.error ?? "";
      }
      this.announce(...Object.keys(topics));
    };
    this.socket.onclose = () => {
      [this.open, this.closed] = [false, true];
      this.announce();
    };
  }

  command(keys) {
    const id = ++this.count;
    this.waiting.set(id, keys);
    this.refusal = "";
    this.socket.send(JSON.stringify({ id, ...keys }));
    this.announce();
  }

  announce(...topics) {
    if (!this.news.size) {
      requestAnimationFrame(() => {
        const news = this.news;
        this.news = new Set();
        this.changed(news);
      });
    }
    for (const topic of ["connection", ...topics]) this.news.add(topic);
  }
}
