/** What was entered, by the fields' names. */
export class Form {
  private readonly entered: FormData;

  constructor(element?: HTMLFormElement) {
    this.entered = new FormData(element);
  }

  text(name: string): string {
    const value = this.entered.get(name);
    return typeof value === 'string' ? value : '';
  }

  optional(name: string): string | undefined {
    return this.text(name) || undefined;
  }

  number(name: string): number {
    return Number(this.text(name));
  }

  ticked(name: string): boolean {
    return this.entered.has(name);
  }

  choice<const Choice extends string>(name: string, choices: readonly [Choice, ...Choice[]]): Choice {
    return choices.find((one) => one === this.text(name)) ?? choices[0];
  }
}
