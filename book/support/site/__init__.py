"""What builds and checks the book. No notebook imports it, so a change here reruns none."""
