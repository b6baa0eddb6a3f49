// Package portalset is a CoreDNS plugin that learns the addresses of services
// from the answers that clients get, and hands them to routers. Importing it
// registers the directive; README.md is the reference.
package portalset

import (
	"os"
	"slices"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/query/fast"
	"github.com/portalset/portalset/internal/service"
	"github.com/portalset/portalset/internal/sink/push"
)

func init() { plugin.Register(corefile.Directive, setup) }

// instance is what all the server blocks of one Corefile share.
type instance struct {
	reader     corefile.Reader
	deployment service.Deployment
	chain      ownChain
	blocks     []*serverBlock
	fast       *fastPath // nil without that option
}

type instanceKey struct{}

// setup has no side effects, since nothing would undo them after a failed reload.
func setup(c *caddy.Controller) error {
	shared, found := c.Get(instanceKey{}).(*instance)
	if !found {
		shared = &instance{reader: corefile.Reader{Getenv: os.Getenv, Sinks: push.Syntax()}}
		c.Set(instanceKey{}, shared)
		shared.followLifecycle(c)
		shared.awaitLaterDirectives(c)
	}
	block := dnsserver.GetConfig(c)
	if err := shared.reader.Read(&c.Dispenser, block.Root); err != nil {
		return refuse(err)
	}
	keys := c.ServerBlockKeys
	ours := &serverBlock{Config: block, keys: keys}
	shared.blocks = append(shared.blocks, ours)
	if err := shared.checkResolvers(); err != nil {
		return refuse(err)
	}
	block.AddPlugin(func(next plugin.Handler) plugin.Handler {
		shared.chain.add(keys, block, next)
		if next == nil {
			next = plugin.HandlerFunc(endOfChain)
		}
		return &handler{next: next, block: block, fast: ours.fast, engine: shared.deployment.Engine, flood: shared.deployment.Flood, probes: shared.deployment.NoteProbe, recorder: shared.deployment.Recorder}
	})
	return nil
}

func (i *instance) followLifecycle(c *caddy.Controller) {
	c.OnFirstStartup(func() error { return checkPort53(listenersOf(i.blocks)) })
	c.OnStartup(func() error {
		// SIGUSR1 deletes every hook, and registering one twice panics.
		if !slices.Contains(caddy.ListPlugins()["event_hooks"], corefile.Directive) {
			caddy.RegisterEventHook(corefile.Directive, onEvent)
		}
		cfg := i.reader.Config()
		cfg.Labels = slices.ContainsFunc(i.blocks, func(block *serverBlock) bool { return block.Handler("metadata") != nil })
		cfg.Listeners = listenersOf(i.blocks)
		if cfg.Steering.InUse() {
			cfg.Steering.Upstreams = upstreamsOf(i.blocks)
		}
		i.deployment.Blocks = blocksForDoctor(i.blocks)
		if err := i.deployment.Prepare(cfg, i.chain.resolve); err != nil {
			return refuse(err)
		}
		i.fast.prepare()
		return nil
	})
	c.OnRestartFailed(infallible(service.FailReload))
	c.OnShutdown(infallible(func() { i.fast.retire() }))
	c.OnShutdown(infallible(i.deployment.Retire))
	c.OnFinalShutdown(infallible(service.Close))
}

// refuse returns the error with which the plugin stops a start or a reload.
func refuse(cause error) error {
	service.NoteRefusal(cause)
	return plugin.Error(corefile.Directive, cause)
}

// infallible fits a callback's type. An error from one would leave a reload half done.
func infallible(callback func()) func() error {
	return func() error { callback(); return nil }
}

func onEvent(event caddy.EventName, subject any) error {
	if event == caddy.ShutdownEvent {
		service.MarkExiting()
	}
	started, isInstance := subject.(*caddy.Instance)
	if event != caddy.InstanceStartupEvent || !isInstance {
		return nil
	}
	started.StorageMu.RLock()
	shared, hasDirective := started.Storage[instanceKey{}].(*instance)
	started.StorageMu.RUnlock()
	if hasDirective {
		fast.SetStatus(shared.fast.status)
		shared.deployment.Commit()
		shared.watchCorefile(started.Caddyfile().Path())
	} else {
		fast.SetStatus(nil)
		service.Discard()
	}
	return nil
}
