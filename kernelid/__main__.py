from kernelid.cli import main

main()
