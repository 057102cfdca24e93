"""The solution methods. They see arrays only, never geometry."""
