package listfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// This file reads OpenWrt's configuration: the sets of dnsmasq and of the firewall, the
// policies of pbr, and the sections of podkop.

func isUCI(head []line) bool {
	return anyHasPrefix(head, "config ") && anyHasPrefix(head, "option ", "list ")
}

type uciSection struct {
	kind, name string
	options    []uciOption
}

type uciOption struct {
	key, value string
	line       int
}

// values returns all the values of a key.
func (s *uciSection) values(key string) (values []string) {
	for _, o := range s.options {
		if o.key == key {
			values = append(values, o.value)
		}
	}
	return values
}

func (s *uciSection) has(key string, values ...string) bool {
	return slices.ContainsFunc(s.values(key), func(value string) bool { return slices.Contains(values, value) })
}

// readUCI keeps each section until its end, since its name may come last.
func (r *reader) readUCI() error {
	r.isConfig = true
	var section uciSection
	var words shellWords
	err := r.readLines(func(line string) error {
		r.spend(len(line) + 64)
		statement, whole := words.add(line)
		switch {
		case !whole, len(statement) == 0, statement[0] == "package":
		case statement[0] == "config" && len(statement) > 1:
			r.uciSection(&section)
			section = uciSection{kind: statement[1], name: strings.Join(statement[2:], " ")}
		case (statement[0] == "option" || statement[0] == "list") && len(statement) > 1:
			section.options = append(section.options, uciOption{statement[1], strings.Join(statement[2:], " "), r.line})
		default:
			return errors.New("the line is no UCI setting")
		}
		return nil
	})
	if err == nil && words.quote != 0 {
		return r.errorf("the file is cut off inside quotes")
	}
	r.uciSection(&section)
	return err
}

func (r *reader) uciSection(s *uciSection) {
	if s.has("enabled", "0", "off", "false", "no") {
		return
	}
	defer func(line int) {
		r.line = line
		r.leave()
	}(r.line)
	parts := slices.Concat([]string{s.name}, s.values("name"), s.values("interface"))
	parts = slices.DeleteFunc(parts, func(name string) bool { return name == "" })
	for _, o := range s.options {
		r.line = o.line
		r.leave()
		r.skip(r.uciOption(s, o, parts))
	}
}

func (r *reader) uciOption(s *uciSection, o uciOption, parts []string) error {
	switch o.key {
	case "ipset", "nftset":
		if s.kind == "dnsmasq" {
			return r.dnsmasqValue(o.key, o.value)
		}
	case "domain":
		if s.kind == "ipset" && r.compete(setRules, parts...) {
			r.uciEntries(o.value)
		}
	case "entry":
		if s.kind == "ipset" && r.enter(parts...) {
			r.uciEntries(o.value)
		}
	case "dest_addr":
		if s.kind == "policy" {
			return r.pbrPolicy(s, o.value, parts)
		}
	case "user_domains", "user_subnets", "user_domains_text", "user_subnets_text",
		"custom_domains", "custom_subnets", "custom_domains_text", "custom_subnets_text":
		// Only an exclusion is sure to take names from the other sections.
		if s.usesPodkopList(o.key) && (r.enter(parts...) || s.has("connection_type", "exclusion")) && r.compete(podkopRules, parts...) {
			r.uciEntries(o.value)
		}
	case "loadfile", "community_lists", "local_domain_lists", "local_subnet_lists", "remote_domain_lists", "remote_subnet_lists":
		if r.enter(parts...) {
			return errElsewhere(o.key)
		}
	case "domain_list", "subnets", "custom_local_domains", "custom_download_domains", "custom_download_subnets":
		if s.has(strings.TrimSuffix(o.key, "_list")+"_list_enabled", "1") && r.enter(parts...) {
			return errElsewhere(o.key)
		}
	}
	return nil
}

var (
	podkopRules = ruleTable{"podkop", longestWins}
	// pbr has dnsmasq sort the names into its policies' sets.
	pbrRules = ruleTable{"pbr", longestNameWins}
)

func (r *reader) pbrPolicy(s *uciSection, destinations string, parts []string) error {
	for _, condition := range []string{"src_addr", "src_port", "dest_port"} {
		// Such a policy takes only some of the traffic, so it is no rival to a picked one.
		if s.values(condition) != nil {
			if r.enter(parts...) && r.compete(pbrRules, parts...) {
				r.uciEntries(destinations)
			}
			return fmt.Errorf("the policy's %s is not used, so its entries count for all traffic", condition)
		}
	}
	if r.compete(pbrRules, parts...) {
		r.uciEntries(destinations)
	}
	return nil
}

// usesPodkopList reports whether the list with that key is in use. podkop keeps both a
// list and a text, and a further option, whose name has changed, chooses between them.
func (s *uciSection) usesPodkopList(key string) bool {
	kind, isText := strings.CutSuffix(key, "_text")
	other := map[bool]string{true: "dynamic", false: "text"}[isText]
	for _, option := range []string{strings.TrimSuffix(kind, "s") + "_list_type", kind + "_list_type", kind + "_list_enabled"} {
		if values := s.values(option); values != nil {
			return !slices.Contains([]string{"disabled", "disable", "0", other}, values[len(values)-1])
		}
	}
	return true
}

func (r *reader) uciEntries(value string) {
	for line := range strings.Lines(value) {
		for word := range strings.FieldsSeq(strings.ReplaceAll(cutComment(line), ",", " ")) {
			if strings.Contains(word, "://") {
				r.skip(errors.New("it names a list that is kept elsewhere; give its file or URL to from"))
			} else {
				r.skip(r.addParsed(parseListed(word)))
			}
		}
	}
}

// shellWords splits statements into words. Quotes may span lines.
type shellWords struct {
	words []string
	word  []byte
	quote byte // the open one, or 0
}

// add takes the next line, and returns the statement once it is whole.
func (s *shellWords) add(line string) (words []string, whole bool) {
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '\\' && s.quote != '\'' && i+1 < len(line):
			i++
			s.word = append(s.word, line[i])
		case s.quote != 0 && c == s.quote:
			s.quote = 0
		case s.quote != 0:
			s.word = append(s.word, c)
		case c == '\'' || c == '"':
			s.quote = c
		case c == '#':
			i = len(line)
		case c == ' ' || c == '\t':
			s.endWord()
		default:
			s.word = append(s.word, c)
		}
	}
	if s.quote != 0 {
		s.word = append(s.word, '\n')
		return nil, false
	}
	s.endWord()
	words, s.words = s.words, nil
	return words, true
}

func (s *shellWords) endWord() {
	if len(s.word) > 0 {
		s.words, s.word = append(s.words, string(s.word)), s.word[:0]
	}
}
