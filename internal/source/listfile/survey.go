package listfile

import "strings"

// headLines is how many lines decide the dialect.
const headLines = 50

// survey is what a first pass over a text finds, from which its dialect is told.
type survey struct {
	head      []line // the first lines that are neither empty nor comments
	size      int
	controls  int  // the control bytes near the start
	v2fly     bool // it has lines that only a v2fly list has
	fillsSets bool // it has the ipset or nftset lines of dnsmasq
}

type line struct {
	number int
	text   string
}

// takeSurvey also finds a text that is too large or cut off, before it costs memory.
func (r *reader) takeSurvey() (s survey, err error) {
	number := 0
	err = r.eachBlock(joinStart, func(block string) error {
		if s.size < startSize {
			s.controls += controlBytes(block[:min(len(block), startSize-s.size)])
		}
		// A few control bytes may just be one damaged line.
		if s.controls > 32 {
			return r.fault(errBinary)
		}
		s.size += len(block)
		s.v2fly, s.fillsSets = s.v2fly || isV2fly(block), s.fillsSets || fillsSets(block)
		for text := range strings.Lines(block) {
			if len(s.head) == headLines {
				break
			}
			number++
			if text = trim(text[:min(len(text), maxLine)]); !isComment(text) {
				s.head = append(s.head, line{number, strings.Clone(text)})
			}
		}
		return nil
	})
	return s, err
}
