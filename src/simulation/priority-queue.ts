interface Entry<T> {
  readonly at: number;
  readonly item: T;
}

/** Items by the time at which they are due: a binary heap. */
export class PriorityQueue<T> {
  private readonly heap: Entry<T>[] = [];

  get nextAt(): number {
    return this.timeAt(0);
  }

  add(at: number, item: T): void {
    let hole = this.heap.length;
    for (let parent = (hole - 1) >> 1; hole > 0 && this.timeAt(parent) > at;) {
      this.move(parent, hole);
      hole = parent;
      parent = (hole - 1) >> 1;
    }
    this.heap[hole] = { at, item };
  }

  take(): T | undefined {
    const [first] = this.heap;
    const last = this.heap.pop();
    if (!last || last === first) return last?.item;
    for (let hole = 0; ;) {
      const left = 2 * hole + 1;
      const child = this.timeAt(left + 1) < this.timeAt(left) ? left + 1 : left;
      if (this.timeAt(child) >= last.at) {
        this.heap[hole] = last;
        return first?.item;
      }
      this.move(child, hole);
      hole = child;
    }
  }

  private timeAt(position: number): number {
    return this.heap[position]?.at ?? Infinity;
  }

  private move(from: number, to: number): void {
    this.heap[to] = this.heap[from] as Entry<T>;
  }
}
