// Command portalset is CoreDNS with the portalset plugin, and its subcommands.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/coremain"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/memory"
	_ "github.com/portalset/portalset/plugin"
)

// command is a subcommand. define declares its flags and returns its body.
type command struct {
	name, arguments, summary string
	define                   func(flags *flag.FlagSet) (run func(args []string) error)
}

var commands = []command{initCommand, checkCommand, exportCommand, explainCommand, doctorCommand, overlapsCommand, markCommand, forgetCommand, editCommand, calcCommand, teardownCommand}

func main() {
	// The plugin goes before dns64, so that it sees the client's own question and the
	// final answer.
	directives := slices.Clone(dnsserver.Directives)
	exitOn(dnsserver.SetDirectives(slices.Insert(directives, slices.Index(directives, "dns64"), corefile.Directive)))

	memory.SetSoftLimit()
	flag.Usage = usage
	// With no Corefile, CoreDNS would listen on every address and answer nothing of use.
	if len(os.Args) < 2 && !exists(caddy.DefaultConfigFile) {
		exitOn(errors.New("there is no Corefile in this folder; name one with -conf, write one with portalset init, or see portalset -h"))
	}
	if len(os.Args) < 2 || strings.HasPrefix(os.Args[1], "-") {
		nameOwnVersion()
		raiseStartingStack()
		memory.LimitGarbage()
		coremain.Run()
		return
	}
	if i := slices.IndexFunc(commands, func(c command) bool { return c.name == os.Args[1] }); i >= 0 {
		exitOn(commands[i].run(os.Args[2:]))
	} else if os.Args[1] == "help" {
		usage()
	} else {
		exitOn(fmt.Errorf("there is no command %q; see portalset -h", os.Args[1]))
	}
}

func exitOn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "portalset:", err)
		os.Exit(1)
	}
}

func usage() {
	fmt.Fprint(os.Stderr, "Usage: portalset -conf FILE    serve DNS\n       portalset COMMAND -h    help on a command\n\nCommands:\n")
	for _, c := range commands {
		fmt.Fprintf(os.Stderr, "  %-9s %s\n", c.name, c.summary)
	}
	fmt.Fprint(os.Stderr, "\nFlags for serving:\n")
	flag.PrintDefaults()
}

func (c command) run(args []string) error {
	flags := flag.NewFlagSet(c.name, flag.ExitOnError)
	flags.Usage = func() {
		fmt.Fprintf(os.Stderr, "Usage: portalset %s [flags] %s\n\n%s.\n\n", c.name, c.arguments, strings.ToUpper(c.summary[:1])+c.summary[1:])
		flags.PrintDefaults()
	}
	run := c.define(flags)
	// People put flags after the arguments too.
	var positional []string
	for _ = flags.Parse(args); flags.NArg() > 0; _ = flags.Parse(flags.Args()[1:]) {
		positional = append(positional, flags.Arg(0))
	}
	if c.arguments == "" && len(positional) > 0 {
		return errors.New(c.name + " takes only flags; see portalset " + c.name + " -h")
	}
	return run(positional)
}
