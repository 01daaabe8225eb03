from jaxig._edges.command_line import main

if __name__ == "__main__":
    main()
