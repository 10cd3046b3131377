"""From YAML as people write it to a checked job."""
