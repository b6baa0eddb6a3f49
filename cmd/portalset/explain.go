package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/replace"
)

var explainCommand = command{
	name: "explain", arguments: "NAME|URL|ADDRESS|PREFIX|RANGE...", summary: "say where traffic goes, and why",
	define: func(flags *flag.FlagSet) func([]string) error {
		from := serverOrFileFlags(flags)
		clientText := flags.String("client", "", "answer for the client with this `ADDRESS`")
		return func(args []string) error {
			if len(args) == 0 {
				return errors.New("explain needs a name, a URL, an address, a prefix or a range")
			}
			client, err := report.ParseClient(*clientText)
			if err != nil {
				return err
			}
			ask, err := explainer(from, client)
			warn(from.warnings)
			if err != nil {
				return err
			}
			for _, q := range args {
				explanation, err := withProgress("explaining", func() (report.Explanation, error) { return ask(q) })
				if err != nil {
					return err
				}
				describeExplanation(os.Stdout, q, explanation)
			}
			return nil
		}
	},
}

func explainer(from *dataSource, client netip.Addr) (func(q string) (report.Explanation, error), error) {
	if from.isOffline() {
		p, err := from.files.Policy()
		if err != nil {
			return nil, err
		}
		from.files.Warn("offline there are no learned addresses, so the running server may answer otherwise; -server asks it")
		e, memo := engine.New(p, time.Now), new(shaping.Memo)
		return func(q string) (report.Explanation, error) {
			explanation, err := report.Explain(e, memo, q)
			if err == nil {
				explanation.FindWays(context.Background(), report.Offline{Snapshot: e.Snapshot(), Memo: memo}, client)
			}
			return explanation, err
		}, nil
	}
	return func(q string) (answer report.Explanation, err error) {
		query := url.Values{"q": {q}}
		if client.IsValid() {
			query.Set("client", client.String())
		}
		err = from.getJSON("explain", query, &answer)
		return answer, err
	}, nil
}

var meanings = map[replace.Reason]string{
	replace.ReasonZone:       "a zone of the portal",
	replace.ReasonValue:      "written under a key",
	replace.ReasonEscalation: "a known address inside a key",
	replace.ReasonHost:       "a known address outside all zones",
	replace.ReasonAggregate:  "joined with its neighbours",
	replace.ReasonCollapse:   "enough of its neighbours were seen",
	replace.ReasonReplaced:   "inside a key, and in none of its values",
	replace.ReasonNotSeen:    "no answer or source is known to have given it",
	engine.ReasonGrow:        "the announced prefix of a learned address",
	engine.ReasonNever:       "in never, or a sink's next hop or peer",
	engine.ReasonNonPublic:   "portals serve such space only with allow_private",
	shaping.ReasonFit:        "a line was widened to meet the limit",
	shaping.ReasonLimit:      "it cannot be pulled, and its sinks keep their last list",
	shaping.ReasonTight:      "the list takes only known addresses and stated zones",
	report.ReasonExcept:      "an exception leaves the name out",
	report.ReasonNoPortal:    "no portal has a domain over the name",
}

func because(reason replace.Reason) string {
	if meaning, known := meanings[reason]; known {
		return fmt.Sprintf("%s (%s)", reason, meaning)
	}
	return printable(string(reason))
}

func describeExplanation(out io.Writer, q string, r report.Explanation) {
	describeOutcome(out, q, r)
	describePath(out, r)
	outcome := func(addr netip.Addr, line netip.Prefix) string {
		switch {
		case !addr.IsValid():
			return "has no address for it"
		case line.IsValid():
			return fmt.Sprintf("routes %s by %s", addr, line)
		}
		return "leaves out " + addr.String()
	}
	for _, f := range r.Portals {
		fmt.Fprintf(out, "  portal %s %s: %s\n", printable(f.Name), outcome(f.Address, f.Prefix), because(f.Reason))
		if f.Automatic {
			fmt.Fprintf(out, "    key    %s, by auto_replace\n", f.Key)
		} else if f.Key.IsValid() {
			fmt.Fprintf(out, "    key    %s\n", f.Key)
		}
		if len(f.Names) > 0 {
			fmt.Fprintf(out, "    names  %s\n", printable(strings.Join(f.Names, ", ")))
		}
		if f.FirstSeen != nil && f.LastSeen != nil {
			fmt.Fprintf(out, "    seen   first %s, last %s\n", f.FirstSeen.Local().Format(time.RFC3339), f.LastSeen.Local().Format(time.RFC3339))
		}
	}
	for _, set := range r.Sets {
		fmt.Fprintf(out, "  set %s has it\n", printable(set))
	}
	for _, v := range r.Verdicts {
		fmt.Fprintln(out, strings.TrimRight(fmt.Sprintf("  list %s %s: %s %s",
			printable(v.List), outcome(v.Address, v.Prefix), because(v.Reason), printable(strings.Join(v.By, ", "))), " "))
	}
}
