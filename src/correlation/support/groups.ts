/** Items that are joined, directly or through others, are one group. */
export class Groups<T> {
  private readonly parents = new Map<T, T>();

  join(a: T, b: T): void {
    const [root, other] = [this.rootOf(a), this.rootOf(b)];
    if (root !== other) this.parents.set(other, root);
  }

  /** The item that stands for its group. */
  rootOf(item: T): T {
    let root = item;
    for (let parent = this.parents.get(root); parent !== undefined; parent = this.parents.get(root))
      root = parent;
    if (root !== item) this.parents.set(item, root);
    return root;
  }
}
