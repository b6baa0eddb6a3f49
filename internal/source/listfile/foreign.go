package listfile

import "regexp"

// notLists are kinds of file that hold addresses or names, but would be misread as
// lists.
var notLists = []struct {
	line *regexp.Regexp
	what string
}{
	{regexp.MustCompile(`(?i)^<(!doctype|!--|\?xml|[a-z][a-z0-9]*[\s>/])`), "an HTML or XML page, not a list"},
	{regexp.MustCompile(`^(const items = \[|function FindProxyForURL)`), "a PAC script, which is not read as a list"},
	{regexp.MustCompile(`^\[(Wildcard\]|SwitchyOmega)`), "a browser's rule list, which is not read"},
	{regexp.MustCompile(`^\$(TTL|ORIGIN)\s|^\S+(\s+(\d+|IN))*\s+SOA\s`), "a zone file, which is not read as a list"},
	{regexp.MustCompile(`^(table|group-map)\s+(role|in|out)\b|^pool\s+\w+/`), "an ippool.conf; load it with the option pools"},
}

func (r *reader) refuseNonList(head []line) error {
	for _, l := range head {
		for _, kind := range notLists {
			if kind.line.MatchString(l.text[:min(len(l.text), 200)]) {
				r.line = l.number
				return r.errorf("this is %s", kind.what)
			}
		}
	}
	return nil
}
