"""What is known before a star is seen: the Galaxy's stars, their luminosities, and its dust."""
