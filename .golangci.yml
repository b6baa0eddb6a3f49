version: "2"

run:
  build-tags: [consumers, install, soak]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - makezero
    - nilnesserr
    - nolintlint
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    # A folder may import only those that come after it in this order, which
    # docs/development.md explains. Tests may import anything.
    depguard:
      rules:
        plugin:
          files: ["**/internal/{service,api,query,steer,sink,list,state,engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/plugin, desc: it lies above this folder}]
        service:
          files: ["**/internal/{api,query,steer,sink,list,state,engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/service, desc: it lies above this folder}]
        api:
          files: ["**/internal/{query,steer,sink,list,state,engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/api, desc: it lies above this folder}]
        query:
          files: ["**/internal/{steer,sink,list,state,engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/query, desc: it lies above this folder}]
        steer:
          files: ["**/internal/{sink,list,state,engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/steer, desc: it lies above this folder}]
        sink:
          files: ["**/internal/{list,state,engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/sink, desc: it lies above this folder}]
        list:
          files: ["**/internal/{state,engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/list, desc: it lies above this folder}]
        state:
          files: ["**/internal/{engine,policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/state, desc: it lies above this folder}]
        engine:
          files: ["**/internal/{policy,source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/engine, desc: it lies above this folder}]
        policy:
          files: ["**/internal/{source,corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/policy, desc: it lies above this folder}]
        source:
          files: ["**/internal/{corefile,match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/source, desc: it lies above this folder}]
        corefile:
          files: ["**/internal/{match,sys}/**", "**/{replace,setbuilder}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/corefile, desc: it lies above this folder}]
        replace:
          files: ["**/setbuilder/**", "**/internal/{match,sys}/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/replace, desc: it lies above this folder}]
        setbuilder:
          files: ["**/internal/sys/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/setbuilder, desc: it lies above this folder}]
        match:
          files: ["**/internal/sys/**", "!$test"]
          deny: [{pkg: github.com/portalset/portalset/internal/match, desc: it lies above this folder}]
        testutil:
          files: ["$all", "!$test", "!**/internal/testutil/**", "!**/test/rig/**"]
          deny:
            - {pkg: github.com/portalset/portalset/internal/testutil, desc: it is for tests}
            - {pkg: github.com/portalset/portalset/test, desc: it is for tests}
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      # Unchecked errors of Close, Flush, printing and os.Remove.
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
