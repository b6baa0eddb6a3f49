package api

import (
	"net/http"

	"github.com/portalset/portalset/internal/api/web"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/list/shaping"
)

func (a *api) serveSets(w http.ResponseWriter, r *http.Request) error {
	type setSizes struct {
		Name     string           `json:"name"`
		Prefixes engine.PerFamily `json:"prefixes"`
		setEntries
	}
	sets := []setSizes{}
	snapshot := a.Engine.Snapshot()
	for i, state := range snapshot.Sets {
		sets = append(sets, setSizes{state.Name, engine.CountPrefixes(state.Served()), entriesOf(snapshot.Policy, snapshot.Policy.Sets[i], r)})
	}
	return writeJSON(w, map[string]any{"sets": sets})
}

func serveFormats(w http.ResponseWriter, _ *http.Request) error {
	type entry struct {
		Name   string         `json:"name"`
		Data   []shaping.Data `json:"data"`
		Binary bool           `json:"binary"`
	}
	var formats []entry
	for _, name := range render.Names() {
		format, _ := render.Find(name)
		formats = append(formats, entry{name, format.Data, format.Binary})
	}
	return writeJSON(w, map[string]any{"formats": formats, "recipes": orEmpty(web.Recipes())})
}

func (a *api) servePreview(w http.ResponseWriter, r *http.Request) error {
	request, err := pull.Parse(r.PathValue("name"), r.PathValue("format"), parseQuery(r.URL.RawQuery))
	if err != nil {
		return err
	}
	request.Origin = originOf(r)
	p, err := a.Cache.Preview(r.Context(), request)
	if err != nil {
		return err
	}
	options := a.Engine.Current().Policy.Config.HTTP
	// No router should get the admin token, so its holder is told the one for reading.
	isAdmin, routerToken := hasSecret(r, options.AdminToken), ""
	if isAdmin {
		routerToken = options.Token
	}
	w.Header().Set("Cache-Control", "no-store")
	return writeJSON(w, struct {
		Entries    int     `json:"entries"`
		Written    int     `json:"written"`
		Covered    covered `json:"covered"`
		Bytes      int     `json:"bytes"`
		Head       string  `json:"head"`
		Admin      bool    `json:"admin"`
		Warning    string  `json:"warning"`
		NeedsToken bool    `json:"needs_token"`
		Token      string  `json:"token,omitempty"`
	}{p.Entries, p.Written, covered{p.Covered4.String(), p.Covered6.String()}, p.Bytes, p.Head, isAdmin, p.Warning, options.Token != "", routerToken})
}
