"""What a finished map gives: queries, cubes, regions, and stars given the map."""
