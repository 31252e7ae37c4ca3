from ray_ssd.cli import main

main()
