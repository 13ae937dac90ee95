from fccbench._cli.main import main

raise SystemExit(main())
