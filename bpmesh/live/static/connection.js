// The page's end of the websocket. It keeps the latest on each topic, and sends commands.

class Connection {
  // `changed` gets the topics with news: none, if it is the connection's own state that changed.
  constructor(changed) {
    this.latest = { faults: [], agents: {}, status: { status: "connecting" } };
    this.open = false;
    this.closed = false;
    this.waiting = new Map(); // The commands without a reply so far, by id.
    this.refusal = "";
    this.count = 0;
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
      changed(Object.keys(topics));
    };
    this.socket.onclose = () => {
      [this.open, this.closed] = [false, true];
      changed([]);
    };
  }

  command(keys) {
    const id = ++this.count;
    this.waiting.set(id, keys);
    this.refusal = "";
    this.socket.send(JSON.stringify({ id, ...keys }));
    this.changed([]);
  }
}
