"""The shapes of arms, hands, parts and furniture."""
