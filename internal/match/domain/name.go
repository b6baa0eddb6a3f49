package domain

import "strings"

// Canonical returns name in lower case and without its last dot. It allocates
// only if the case changes. As in DNS, only ASCII letters have a case.
func Canonical(name string) string {
	name = trimRoot(name)
	for i := range len(name) {
		if lower(name[i]) != name[i] {
			return lowerFrom(name, i)
		}
	}
	return name
}

func lowerFrom(name string, start int) string {
	var lowered strings.Builder
	lowered.Grow(len(name))
	lowered.WriteString(name[:start])
	for _, c := range []byte(name[start:]) {
		lowered.WriteByte(lower(c))
	}
	return lowered.String()
}

// trimRoot cuts the last dot, unless it is escaped and so part of a label.
func trimRoot(name string) string {
	rest, hasDot := strings.CutSuffix(name, ".")
	if !hasDot {
		return name
	}
	if backslashes := len(rest) - len(strings.TrimRight(rest, `\`)); backslashes%2 == 1 {
		return name
	}
	return rest
}

// innerDot stands for a dot inside a label. No rule holds it.
const innerDot = 0

// isPlain reports whether name is already in the form of a rule: lower case, with no
// escapes.
func isPlain(name string) bool {
	for i := range len(name) {
		if c := name[i]; c == '\\' || lower(c) != c {
			return false
		}
	}
	return len(name) <= maxName
}

// parent returns name without its first label.
func parent(name string) string {
	if dot := strings.IndexByte(name, '.'); dot >= 0 {
		return name[dot+1:]
	}
	return ""
}

// unescape writes name into buf as rules spell it: in lower case, with no
// escapes. It returns nil for a name longer than DNS allows.
func unescape(buf *[maxName]byte, name string) []byte {
	n := 0
	for i := 0; i < len(name); i++ {
		c := name[i]
		if c == '\\' && i+1 < len(name) {
			var width int
			c, width = escaped(name[i+1:])
			i += width
			if c == '.' {
				c = innerDot
			}
		}
		if n == len(buf) {
			return nil
		}
		buf[n] = lower(c)
		n++
	}
	return buf[:n]
}

// escaped reads the "DDD" or the single character that follows a backslash.
func escaped(rest string) (c byte, width int) {
	if len(rest) >= 3 && isDigit(rest[0]) && isDigit(rest[1]) && isDigit(rest[2]) {
		return (rest[0]-'0')*100 + (rest[1]-'0')*10 + (rest[2] - '0'), 3
	}
	return rest[0], 1
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + ('a' - 'A')
	}
	return c
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// IsUnder reports whether name is zone, or lies below it. Both must be canonical.
func IsUnder(name, zone string) bool {
	rest, found := strings.CutSuffix(name, zone)
	return found && (rest == "" || strings.HasSuffix(rest, "."))
}
