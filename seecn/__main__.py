from seecn.cli.main import main

raise SystemExit(main())
