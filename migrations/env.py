"""Alembic's entry point. `app.store.migrate` opens the connection and holds the transaction."""

from alembic import context

from app.store.tables import Table

context.configure(
    connection=context.config.attributes["connection"], target_metadata=Table.metadata, render_as_batch=True
)
context.run_migrations()
