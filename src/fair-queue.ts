/** A line for each party. They take turns, and the longest gives way when there is no room. */
export class FairQueue<Item> {
  size = 0;
  /** In turn order, and never empty. */
  private readonly lines = new Map<string, Item[]>();

  push(party: string, item: Item): void {
    const line = this.lines.get(party);
    if (line) line.push(item);
    else this.lines.set(party, [item]);
    this.size++;
  }

  /** The oldest item of the first party that `mayGo`, which then goes to the back. */
  shift(mayGo: (party: string) => boolean): Item | undefined {
    for (const [party, line] of this.lines) {
      if (!mayGo(party)) continue;
      this.lines.delete(party);
      if (line.length > 1) this.lines.set(party, line);
      this.size--;
      return line.shift();
    }
    return undefined;
  }

  /** Takes out the newest item of the longest line. In a tie it is the newcomer's. */
  shed(newcomer: string): Item | undefined {
    let [longest, items = []] = [newcomer, this.lines.get(newcomer)];
    // Under a flood, the newcomer usually holds most of the queue.
    if (2 * items.length < this.size) {
      for (const [party, line] of this.lines)
        if (line.length > items.length) [longest, items] = [party, line];
    }
    if (items.length === 1) this.lines.delete(longest);
    if (items.length > 0) this.size--;
    return items.pop();
  }
}
