from jaxig._edges.command_line.main import main

if __name__ == "__main__":
    main()
