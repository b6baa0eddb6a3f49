/** Shows a sentence in which options and commands stand between backticks. It all stays text. */
export const Prose = ({ text }: { text: string }) => <>{text.split(/`([^`]+)`/).map((part, i) => (i % 2 ? <code>{part}</code> : part))}</>;
