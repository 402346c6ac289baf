// Paths and names from certificates are untrusted. These keep VS Code from reading markup in them.

/** For notifications and prompts, where `[text](command:...)` would be a link that runs a command. */
export function withoutLinks(text: string): string {
  return text.replaceAll('](', ']\u200b(');
}

/** For quick picks, where `$(name)` would be an icon. */
export function withoutIcons(text: string): string {
  return text.replaceAll('$(', '$\u200b(');
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

/** One item a line, for a dialog. */
export function listing(items: readonly string[], limit = 12): string {
  const rest = items.length > limit ? [`and ${items.length - limit} more`] : [];
  return [...items.slice(0, limit), ...rest].map((item) => `• ${item}`).join('\n');
}

/** For a sentence. */
export function few(items: readonly string[], limit = 3): string {
  return items.slice(0, limit).join(', ') + (items.length > limit ? ` and ${items.length - limit} more` : '');
}

export function day(time: string): string {
  return time.slice(0, 10);
}
