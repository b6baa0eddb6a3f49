package listfile

import (
	"fmt"
	"slices"
	"strings"
)

// scriptLine reads a line of a script, which may have several commands.
func (r *reader) scriptLine(line string) (known bool, err error) {
	if !isShellCommand(line) {
		return r.commandLine(line)
	}
	for rest, first, mayBeComment := line, true, false; rest != ""; first = false {
		command, separator, after := cutCommand(rest)
		spaced := strings.HasSuffix(command, " ") || strings.HasSuffix(command, "\t")
		command = trim(command)
		word, _ := cutWord(strings.ToLower(command))
		if word == "rem" || word == "::" || mayBeComment && (!isShellCommand(command) || isBareRoute(command)) {
			break
		}
		if separator == ';' && !spaced && isBareRoute(command) {
			command += ";" // it tells BIRD's route from OpenVPN's
		}
		switch known, err := r.commandLine(command); {
		case known:
			r.skip(err)
		case first && !isShellCommand(after):
			return false, nil
		case slices.ContainsFunc(strings.Fields(command), func(word string) bool { return !isNotEntry(word) || isAddressShaped(word) }):
			r.skip(fmt.Errorf("%.80q is no command that is read", command))
		}
		r.leave()
		rest, mayBeComment = after, separator == ';' && spaced
	}
	return true, nil
}

func isShellCommand(text string) bool {
	word, rest := cutWord(strings.TrimPrefix(text, "@"))
	return rest != "" && slices.ContainsFunc([]string{"route", "ip", "ipset", "kvas", "sudo", "echo"}, func(command string) bool {
		return strings.EqualFold(word, command)
	})
}

// isBareRoute reports whether a command is the route of OpenVPN or BIRD, which has no verb.
func isBareRoute(command string) bool {
	word, rest := cutWord(command)
	destination, _ := cutWord(rest)
	return word == "route" && strings.ContainsAny(destination, ".:")
}

// cutCommand cuts at the first ";", "&" or "|" outside quotes. A comment ends the line.
func cutCommand(text string) (command string, separator byte, rest string) {
	var quote byte
	for i := range len(text) {
		switch c := text[i]; {
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case (c == '"' || c == '\'') && strings.IndexByte(text[i+1:], c) >= 0:
			quote = c
		case c == '#', i > 0 && text[i-1] == ' ' && (c == '!' || strings.HasPrefix(text[i:], "//")):
			return text[:i], 0, ""
		case c == ';', c == '|', c == '&' && (i == 0 || text[i-1] != '>'):
			return text[:i], c, strings.TrimLeft(text[i+1:], "&| \t")
		}
	}
	return text, 0, ""
}
