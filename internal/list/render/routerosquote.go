package render

import "fmt"

// appendRouterOSString writes text as a quoted string of RouterOS's script language.
func appendRouterOSString(dst []byte, text string) []byte {
	dst = append(dst, '"')
	for _, b := range []byte(text) {
		switch {
		case b == '\\' || b == '"' || b == '$':
			dst = append(dst, '\\', b)
		case b < ' ' || b > '~' || b == '?': // versions 6 and 7 escape ? differently
			dst = fmt.Appendf(dst, `\%02X`, b)
		default:
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}
